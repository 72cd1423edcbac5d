// Mutation testing of the core, by hand: npm run mutate
export default {
  testRunner: "vitest",
  vitest: { configFile: "test/core/mutation.config.ts" },
  mutate: ["src/core/**/*.ts"],
  ignorePatterns: [".tools", "dist", "docs"],
  // Stryker would rewrite the real one with TypeScript's API, which version 7 does not have.
  tsconfigFile: "none",
  disableTypeChecks: false,
  reporters: ["clear-text", "progress-append-only", "json"],
  jsonReporter: { fileName: "out/mutation.json" },
  tempDirName: "out/stryker",
  timeoutMS: 2000,
  thresholds: { break: 90 },
};
