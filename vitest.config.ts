import { defineConfig } from "vitest/config";

// The limits are for a test that hangs. No test passes or fails by its speed.
export default defineConfig({ test: { include: ["test/**/*.test.ts"], testTimeout: 90_000, hookTimeout: 60_000 } });
