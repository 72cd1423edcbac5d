import { defineConfig } from "vitest/config";

// The quickest of the tests that drive the core, since they run once for each mutant.
export default defineConfig({
  test: { include: ["stories", "gate", "support", "words", "digest"].map((name) => `test/core/${name}.test.ts`) },
});
