import { defineConfig } from "vitest/config";

// The limits are for a test that hangs. No test passes or fails by its speed.
export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    tags: [{ name: "soak", description: "Long. npm run soak runs these, and npm test the rest." }],
    globalSetup: "test/rig/needs.ts",
    testTimeout: 120_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
  },
});
