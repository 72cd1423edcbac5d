import { defineConfig } from "vitest/config";

// `npm test` runs the *.test.ts files, and `npm run soak` the long *.soak.ts ones. The limits are for a test that
// hangs: no test passes or fails by its speed.
export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === "soak" ? "test/**/*.soak.ts" : "test/**/*.test.ts"],
    globalSetup: "test/rig/needs.ts",
    testTimeout: 120_000,
    hookTimeout: 60_000,
    // Most tests wait for another process. PX4 and the soaks need the cores for themselves.
    maxWorkers: mode === "soak" || process.env.HALO_TEST_PX4 ? 2 : 5,
  },
}));
