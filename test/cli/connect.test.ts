import { lstatSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { folder, savings } from "../rig/folder.js";
import { bin, halo, root, run, serve } from "../rig/process.js";

const server = { command: process.execPath, args: [bin, "serve", "--answers", "short"] };
const desktopFile = `${process.platform === "darwin" ? "Library/Application Support" : ".config"}/Claude/claude_desktop_config.json`;

test("the README's line for Claude Desktop gives a command that serves with no PATH, from any folder", async () => {
  const files = folder();
  const line = "node dist/cli/main.js connect claude-desktop";
  expect(readFileSync(`${root}README.md`, "utf8")).toContain(line);
  expect(await run("sh", ["-c", line], files.path, { cwd: root })).toMatchObject({ status: 0 });
  const { command, args } = JSON.parse(readFileSync(files.at(desktopFile), "utf8")).mcpServers.halo;
  const started = await serve(files.path, undefined, { command: [command, args[0]], env: { PATH: "" } });
  expect((await started.call("halo_observe")).sources.vehicle.value.connected).toBe(true);
});

test.each([["plainly", (text) => text], ...Object.entries(savings)])(
  "settings saved %s are kept, with a copy of the original",
  async (_, save) => {
    const files = folder();
    const before = {
      theme: "dünkel",
      mcpServers: {
        other: { command: "x" },
        halo: { command: "old", args: ["a", "b", "c"], env: { TOKEN: "made-up" } },
      },
    };
    const bytes = Buffer.from(save(JSON.stringify(before, null, 2)));
    files.write(".claude.json", bytes);
    expect(await halo(files.path, "connect", "claude-code")).toMatchObject({ status: 0 });
    const halo_ = { type: "stdio", ...server, alwaysLoad: true, env: { TOKEN: "made-up" } };
    expect(JSON.parse(readFileSync(files.at(".claude.json"), "utf8"))).toEqual({
      ...before,
      mcpServers: { ...before.mcpServers, halo: halo_ },
    });
    expect(readFileSync(files.at(".claude.json.before-halo"))).toEqual(bytes);
  },
);

test("OpenClaw's comments, plugins and link stay, and a second run changes nothing", async () => {
  const files = folder();
  mkdirSync(files.at(".openclaw"));
  files.write("kept.json5", '{\n  // mine\n  plugins: { allow: ["other"], load: { paths: ["/other"] } },\n}\n');
  symlinkSync(files.at("kept.json5"), files.at(".openclaw/openclaw.json"));
  files.write("halo.yaml", "catalog: uav-crazyflie\nsimulator: {}");
  await halo(files.path, "connect", "openclaw", "--config", "halo.yaml");
  const [text, { mtimeMs }] = [readFileSync(files.at("kept.json5"), "utf8"), statSync(files.at("kept.json5"))];
  for (const word of ["// mine", '"other", "halo"', '"/other"', files.at("halo.yaml")]) expect(text).toContain(word);
  await halo(files.path, "connect", "openclaw", "--config", "halo.yaml");
  expect([
    statSync(files.at("kept.json5")).mtimeMs,
    lstatSync(files.at(".openclaw/openclaw.json")).isSymbolicLink(),
  ]).toEqual([mtimeMs, true]);
});

describe("nothing is written", () => {
  test("with --print", async () => {
    const files = folder();
    const { stdout } = await halo(files.path, "connect", "claude-desktop", "--print");
    expect([JSON.parse(stdout), readdirSync(files.path)]).toEqual([{ mcpServers: { halo: server } }, []]);
  });

  test.each(['{"theme": "dark"', '{"mcpServers": []}', "[]"])("over settings that are %s", async (text) => {
    const files = folder();
    files.write(".claude.json", text);
    expect(await halo(files.path, "connect", "claude-code")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/\.claude\.json: .*left as it is/),
    });
    expect(readFileSync(files.at(".claude.json"), "utf8")).toBe(text);
  });

  test("for a config that is wrong", async () => {
    const files = folder();
    expect([
      (await halo(files.path, "connect", "claude-code", "-c", "none.yaml")).status,
      readdirSync(files.path),
    ]).toEqual([1, []]);
  });
});

test("the Claude Desktop bundle passes its validator, and serves from where it is unpacked", {
  tags: "soak",
  timeout: 300_000,
}, async () => {
  const files = folder();
  const mcpb = (...args) => run(process.execPath, [`${root}node_modules/.bin/mcpb`, ...args], files.path);
  expect(
    await run("npm", ["run", "bundle", "--", files.at("halo.mcpb")], files.path, {
      cwd: root,
      env: { npm_config_update_notifier: "false" },
    }),
  ).toMatchObject({ status: 0 });
  expect(await mcpb("unpack", "halo.mcpb", "unpacked")).toMatchObject({ status: 0 });
  expect(await mcpb("validate", "unpacked/manifest.json")).toMatchObject({ status: 0 });
  const manifest = JSON.parse(readFileSync(files.at("unpacked/manifest.json"), "utf8"));
  const started = await serve(files.path, undefined, {
    command: [process.execPath, files.at(`unpacked/${manifest.server.entry_point}`)],
    env: { HALO_CONFIG: "" },
  });
  expect((await started.call("halo_observe")).sources.vehicle.value.connected).toBe(true);
});

test("every manifest has the package's version", () => {
  const paths = [
    "package.json",
    ".claude-plugin/plugin.json",
    "plugins/claude-desktop/manifest.json",
    "plugins/openclaw/package.json",
  ];
  expect(new Set(paths.map((path) => JSON.parse(readFileSync(`${root}${path}`, "utf8")).version)).size).toBe(1);
});
