import { defineConfig } from "vitest/config";

// The tests that drive the core alone, less the slow one, since they run once for each mutant.
export default defineConfig({ test: { include: ["test/core/*.test.ts"], exclude: ["test/core/closure.test.ts"] } });
