// A fenced block with a name after its language is a file, or a bundle, that these tests use as it stands.
import { chmodSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { expect, onTestFinished, test, vi } from "vitest";
import { loadConfig } from "../../src/cli/config.js";
import { readRoom } from "../../src/domains/uav/maps/map.js";
import { createGate, defineCatalog } from "../../src/index.js";
import { shortened } from "../../src/mcp/short.js";
import { askGate } from "../../src/server/http/control-port.js";
import { downstream } from "../rig/downstream.js";
import { feature, field, lonLat } from "../rig/field.js";
import { folder, part, phases, until } from "../rig/folder.js";
import { callOnce, listening, tokenOf } from "../rig/network.js";
import { postgresPrograms, startPostgres } from "../rig/postgres.js";
import { bin, halo, root, run, serve } from "../rig/process.js";
import { repository } from "../rig/repository.js";

const pages = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(`${root}docs`)
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(`${root}${page}`, "utf8");
const blocksOf = (page) =>
  Object.fromEntries([...textOf(page).matchAll(/```\w+ (\S+)\n([\s\S]*?)```/g)].map(([, name, text]) => [name, text]));

function saved(page, change = (text) => text) {
  const files = folder();
  for (const [name, text] of Object.entries(blocksOf(page))) files.write(name, change(text));
  return files;
}

/** Each line that a page shows is in the real output, in that order. "…" stands for anything. */
function expectShown(output, shown) {
  const pieces = shown
    .trim()
    .split("\n")
    .map((line) => line.replace(/[.*+?^${}()|[\]\\]/g, "\\$&").replaceAll("…", ".*"));
  expect(output).toMatch(new RegExp(pieces.join("[\\s\\S]*")));
}

async function play(session, files) {
  for (const step of session.split(/^\$ halo /m).slice(1)) {
    const [line, ...shown] = step.split("\n");
    const { status, stdout } = await halo(files.path, ...line.split(" "));
    expect(status, line).toBe(0);
    expectShown(stdout, shown.join("\n"));
  }
}

test.each(pages.filter((page) => blocksOf(page).session))("the commands of %s print what it shows", (page) =>
  play(blocksOf(page).session, saved(page)),
);

test.each(pages.filter((page) => blocksOf(page).running))("on a running gate, so do those of %s", async (page) => {
  const files = saved(page);
  await serve(files.path);
  await play(blocksOf(page).running, files);
});

test("the README's bundle gets its answer", async () => {
  const [{ look, set, submit }, { sent, answer }] = [await field(), blocksOf("README.md")];
  const { basis } = await look();
  await set("map", feature("Point", lonLat(0, 50), { name: "Crane", radius_m: 10 }));
  const structuredContent = await submit(JSON.parse(sent), { basis });
  expectShown(shortened({ structuredContent }, []).content[0].text, answer);
});

test("the wrap page's write is blocked in those words", async () => {
  const files = folder();
  const path = files.write("plan.txt", "Ship on Monday.\n");
  const args = [bin, "wrap", "--", `${root}node_modules/.bin/mcp-server-filesystem`, files.path];
  const client = new Client({ name: "test", version: "1" });
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args, env: { HOME: folder().path }, stderr: "ignore" }),
  );
  onTestFinished(() => client.close());
  await client.callTool({ name: "read_text_file", arguments: { path } });
  files.write("plan.txt", "Ship on Friday.\n");
  const { content } = await client.callTool({ name: "write_file", arguments: { path, content: "Shipped." } });
  expectShown(content[0].text, blocksOf("docs/wrap.md").blocked);
});

test("the wrap page's config fits its servers", async () => {
  expect((await halo(saved("docs/wrap.md").path, "wrap", "--report", "--config", "halo.yaml")).stdout).toMatch(
    /^guarded write +create_relations +It rests on read_graph, open_nodes[\s\S]*no read is withheld/m,
  );
});

test("a domain of one's own has its panel in the console, and its line in halo doctor", async () => {
  const files = saved("docs/first-catalog.md");
  const gate = await createGate({
    catalog: defineCatalog({
      catalog: "tank",
      version: "1",
      sources: { tank: {} },
      types: { pump: { adapter: "pump" } },
    }),
    dataDir: files.at("data"),
    sources: { tank: () => ({ litres: 0 }) },
    adapters: { pump: () => undefined },
    console: {},
    domain: (await import(files.at("domain.mjs"))).domain,
  });
  onTestFinished(gate.close);
  expect(await halo(files.path, "doctor", "-c", files.write("halo.yaml", "data_dir: data"))).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/ok +tank.*\nFIX +water +The pump must not run dry/),
  });
  const watching = new AbortController();
  const { panels } = await new Promise((tell) =>
    askGate(files.at("data"), "watch", {}, { tell, signal: watching.signal }).catch(tell),
  );
  watching.abort();
  expect(panels).toEqual([{ title: "Tank", lines: ["0 litres"] }]);
});

test("each folder imports only those that the architecture page lists below it", () => {
  const order = [...textOf("docs/architecture.md").matchAll(/^\| `(\w+(?:\/|\.ts))` \|/gm)].map(([, name]) =>
    name.replace(/\/|\.ts/, ""),
  );
  expect(
    readdirSync(`${root}src`)
      .map((name) => name.replace(".ts", ""))
      .sort(),
  ).toEqual(order.toSorted());
  const rankOf = (path) => order.indexOf(path.split(/[/.]/)[0]);
  const upward = readdirSync(`${root}src`, { recursive: true })
    .filter((path) => /\.tsx?$/.test(path))
    .flatMap((path) =>
      [...textOf(`src/${path}`).matchAll(/(?:from |import\()"(\.[^"]+)"/g)]
        .filter(([, target]) => rankOf(join(dirname(path), target)) < rankOf(path))
        .map(([, target]) => `${path} imports ${target}`),
    );
  expect(upward).toEqual([]);
});

test.each(pages)("the links of %s lead somewhere", (page) => {
  const links = [...textOf(page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, path]) =>
    join(root, dirname(page), path),
  );
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});

test("the reference's config and catalog deploy and announce", async () => {
  const posted = [];
  const url = await downstream(({ request, body }) =>
    body
      ? posted.push(request.headers.authorization)
      : { status: "green", commit: "a1", finished_at: Date.now() / 1000 },
  );
  const files = saved("docs/reference.md", (text) => text.replaceAll("http://127.0.0.1:9000", url));
  const server = await serve(files.path, "halo.yaml", { env: { DEPLOY_TOKEN: "made-up" } });
  const answer = await server.submit([
    part("a", "deploy", { replicas: 15 }),
    part("b", "announce", { text: "Out." }, "a"),
  ]);
  expect([phases(answer), posted, files.lines("said.jsonl").length]).toEqual([
    { a: "observed_success", b: "emitted" },
    ["Bearer made-up"],
    1,
  ]);
});

test("the tools page's bundle flies", async () => {
  const { bundle, answer } = blocksOf("docs/tools.md");
  const structuredContent = await (await field()).submit(JSON.parse(bundle));
  expect(phases(structuredContent)).toEqual({ up: "observed_success", go: "observed_success", off: "emitted" });
  expectShown(shortened({ structuredContent }, []).content[0].text, answer);
});

test("the drone page's room is a map", () => {
  expect(readRoom(JSON.parse(blocksOf("docs/uav.md")["room.json"])).areas).toMatchObject([{ name: "Desk" }]);
});

test("the flying page's configs load, and its halo set lines are taken", async () => {
  const files = saved("docs/flying.md");
  vi.stubEnv("HOME", files.path);
  expect(Object.keys(blocksOf("docs/flying.md")).map((name) => loadConfig(files.at(name)).catalog.name)).toEqual([
    "uav-px4",
    "uav-px4",
    "uav-px4",
    "uav-crazyflie",
    "uav-crazyflie",
  ]);
  // The lines need no vehicle, so a program that only waits can stand where mavsdk_server is looked for.
  chmodSync(files.write("mavsdk_server", "#!/bin/sh\nexec sleep 120\n"), 0o755);
  const server = await serve(files.path, "field.yaml", { env: { MAVSDK_SERVER: files.at("mavsdk_server") } });
  const lines = textOf("docs/flying.md").match(/^halo set .*/gm);
  for (const line of lines)
    expect(await run("sh", ["-c", line.replace("halo", '"$0" "$1"'), process.execPath, bin], files.path)).toMatchObject(
      { status: 0 },
    );
  expect((await server.call("halo_observe")).sources).toMatchObject({
    authority: { value: { can_abort: true } },
    environment: { value: { visibility_m: 9999 } },
  });
});

test("the flight safety page's halo home lines show home and move it", async () => {
  const { front } = await field();
  const [files, vehicle] = [folder(), { use: "mavsdk", address: front.address }];
  const byHand = ["map", "traffic", "authority", "environment"].map((name) => [name, { use: "operator" }]);
  files.write("halo.json", {
    catalog: "uav-px4",
    sources: { ...Object.fromEntries(byHand), vehicle },
    adapters: { vehicle },
  });
  const server = await serve(files.path, "halo.json");
  await server.call("halo_observe");
  await play(blocksOf("docs/flight-safety.md").home.replace(/^\$ .*/gm, "$& --config halo.json"), files);
  expect((await server.call("halo_observe")).sources.vehicle.value.home).toEqual({
    lat: 47.3977,
    lon: 8.5456,
    amsl_m: 489,
  });
  expect((await halo(files.path, "home", "-33.9", "-70.6", "-5", "--config", "halo.json")).stdout).toContain(
    "lat -33.9",
  );
});

test("the Crazyflie example plays the paper's sequence", async () => {
  const { status, stdout } = await run(process.execPath, [`${root}examples/crazyflie.mjs`], folder().path);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(
      /forward \(move\): withheld[\s\S]*range \(report\): emitted[\s\S]*backtrack_and_land\): observed_success/,
    ),
  ]);
});

test("the first catalog's steps go as the page says", async () => {
  const [files, { steps, scenario, check }] = [folder(), blocksOf("docs/first-catalog.md")];
  const status = async (line) => (await halo(files.path, ...line.split(" ").slice(1))).status;
  const edit = (name, change) => files.write(name, change(readFileSync(files.at(name), "utf8")));
  await play(steps, files);
  edit("catalog.test.yaml", (text) => text + scenario);
  expect(await status("halo test")).toBe(1);
  edit("catalog.yaml", (text) => text.replace("\nchecks:\n", `\nchecks:\n${check}`));
  expect(await status("halo lint")).toBe(1);
  edit("catalog.yaml", (text) => text.replace("[green, small]", "[green, small, thawed]"));
  expect([await status("halo lint"), await status("halo test")]).toEqual([0, 0]);
  expect((await halo(files.path, "explain")).stdout).toMatch(/bound to +build.commit[\s\S]*check thawed +build.frozen/);
  expect(
    phases(
      await (await serve(files.path, "halo.yaml", { flags: ["--answers", "full"] })).submit([
        part("a", "deploy", { replicas: 2 }),
      ]),
    ),
  ).toEqual({
    a: "observed_success",
  });
});

test("the Git page's config merges", async () => {
  const { files, head, git } = repository();
  files.write("halo.yaml", blocksOf("docs/git.md")["halo.yaml"]);
  files.write("ci.json", { [head("feature")]: "success" });
  files.write("approvals.json", { [head("feature")]: { approved_by: ["reviewer-1"] } });
  files.write("protection.json", { main: {} });
  const answer = await (await serve(files.path, "halo.yaml")).submit([
    part("a", "merge", { source: "feature", target: "main" }),
  ]);
  expect([phases(answer), git("log", "-1", "--format=%an")]).toEqual([{ a: "observed_success" }, "Release gate"]);
});

test("the oversight page's catalog asks for approval over 100, and keeps its budget", async () => {
  const files = saved("docs/oversight.md");
  const server = await serve(
    files.path,
    files.write("halo.json", { catalog: "payments.yaml", adapters: { bank: { use: "file", path: "paid.jsonl" } } }),
  );
  const { components } = await server.submit(
    [100, 101, 1001].map((sum) => part(`pay ${sum}`, "pay", { sum })),
    { wait_ms: 0 },
  );
  expect(components.map(({ approval, reasons }) => approval?.state ?? reasons[0]?.code)).toEqual([
    undefined,
    "waiting",
    "over_budget",
  ]);
});

test("the network page's config serves an agent", async () => {
  const files = saved("docs/network.md");
  const env = Object.fromEntries(["PLANNER", "OPERATOR", "METRICS"].map((name) => [`${name}_TOKEN`, tokenOf(name)]));
  const { url } = await listening(files.path, ["-c", "halo.yaml", "--http", "127.0.0.1:0"], env);
  expect((await callOnce(url, env.PLANNER_TOKEN, "halo_observe", {})).sources.vehicle.available).toBe(true);
  expect(blocksOf("docs/network.md").health).toContain(await (await fetch(`${url}/healthz`)).text());
});

test.skipIf(!postgresPrograms)("the deployment page's unit serves, and its ledger is moved and restored", async () => {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.close());
  const [files, blocks] = [saved("docs/deployment.md"), blocksOf("docs/deployment.md")];
  const env = {
    DATABASE_URL: await postgres.newDatabase(),
    PLANNER_TOKEN: tokenOf("planner"),
    OPERATOR_TOKEN: tokenOf("duty"),
  };
  files.write("south.yaml", blocks["north.yaml"].replace("gate: north", "gate: south"));
  files.write("north.yaml", blocks["north.yaml"].replace(/^ledger:\n( .*\n)+/m, ""));
  const before = await listening(files.path, ["-c", "north.yaml", "--http", "127.0.0.1:0"], env);
  const { bundle } = await callOnce(before.url, env.PLANNER_TOKEN, "halo_submit", { components: [part("a", "hold")] });
  await before.kill();

  files.write("north.yaml", blocks["north.yaml"]);
  for (const line of blocksOf("docs/ledger.md").upkeep.trim().split("\n")) {
    const args = line.replace(/ *#.*/, "").split(" ").slice(1);
    expect(await run(process.execPath, [bin, ...args], files.path, { env }), line).toMatchObject({ status: 0 });
  }
  const [, command] = /^ExecStart=.* serve (.*)/m.exec(blocks["halo.service"]);
  const local = command.replace(/(0\.0\.0\.0|%H):8080/g, "127.0.0.1:0").replace("/etc/halo/", "");
  const { url } = await listening(files.path, local.split(" "), env);
  expect(await callOnce(`${url}/gates/north`, env.PLANNER_TOKEN, "halo_status", { bundle })).toMatchObject({ bundle });
  const standby = await listening(files.path, ["--http", "127.0.0.1:0", "north.yaml"], env);
  const healthOf = (server) => fetch(`${server}/healthz`).then((response) => response.text());
  await until(async () => (await healthOf(standby.url)).includes('"ok"'));
  expect([await healthOf(url), await healthOf(standby.url)]).toEqual(blocks.health.match(/^\{.*\n/gm));
});
