/** @module-tag soak */
// The flight stories are worth something only if they can fail. Each fix is taken out of a copy of the source.
import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { folder } from "../../rig/folder.js";
import { root, run } from "../../rig/process.js";

const { MAVSDK_SERVER } = process.env;

const fixes = [
  [
    "a stop is a Hold",
    "outdoors.ts",
    /\n {2}means,\n/,
    '\nmeans: [{ name: "Hold", commands: () => [["Hold"]] }],\n',
    "stops",
    "drawn at 100 m",
  ],
  [
    "home follows PX4's",
    "frame.ts",
    "if (this.isFixed) return;\n    const found",
    "this.home = autopilotHome;\nreturn;\nconst found",
    "home",
    "across a landing",
  ],
  ["home is not kept", "frame.ts", 'this.services?.keep("home", this.home, by);', "", "home", "across a restart"],
  [
    "the autopilot flies every return",
    "return.ts",
    "around.services?.isClosing()",
    "true",
    "home",
    "under the height limit",
  ],
  [
    "an unwatched flight goes on",
    "adapter.ts",
    "() => this.stopIfUnwatched()",
    "() => undefined",
    "unwatched",
    "radio comes back",
  ],
  ["the autopilot is not heard", "flight.ts", "if (refusal)", "if (false)", "autopilot", "ends at once"],
  [
    "a failed backtrack hovers",
    "indoors.ts",
    /landsAfter: .*/,
    "landsAfter: () => false,",
    "indoors",
    "backtrack that fails",
  ],
  ...(MAVSDK_SERVER
    ? [
        [
          "the server outlives the gate",
          "server.ts",
          "read _ <&3;",
          "read _ <&3; sleep 25;",
          "unwatched",
          "gate is killed",
        ],
      ]
    : []),
];

test.each(fixes)("a story fails when %s", async (_, file, right, wrong, stories, story) => {
  const files = folder();

  for (const name of [
    "src",
    // build.mjs reads what tsc has made, and writes its bundles there.
    "dist",
    "test/rig",
    "test/domains/uav/stories",
    "package.json",
    "tsconfig.json",
    "vitest.config.ts",
    "build.mjs",
  ])
    cpSync(root + name, files.at(name), { recursive: true });
  for (const name of ["node_modules", "catalogs", "proto", "plugins"]) symlinkSync(root + name, files.at(name));
  const path = `src/domains/uav/vehicles/mavsdk/${file}`;
  const code = readFileSync(files.at(path), "utf8");
  expect(code.replace(right, wrong)).not.toBe(code);
  files.write(path, code.replace(right, wrong));
  const built = await run(process.execPath, ["build.mjs"], files.path);
  expect(built.status, built.stderr).toBe(0);
  const args = [`${root}node_modules/vitest/vitest.mjs`, "run", `stories/${stories}`, "-t", `simulator.*${story}`];
  expect(await run(process.execPath, args, files.path, { env: { MAVSDK_SERVER, NO_COLOR: "1" } })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(new RegExp(`FAIL .*${story}.*\\nAssertionError`)),
  });
});
