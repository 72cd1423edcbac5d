import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { Ajv2020 } from "ajv/dist/2020.js";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import { catalogDefinition } from "../../src/catalog/definition.js";
import { scenarioFile } from "../../src/catalog/scenarios.js";
import { reader } from "../../src/cli/config.js";
import { catalogFile, createGate, defineCatalog } from "../../src/index.js";
import { folder, part, phases } from "../rig/folder.js";
import { halo, root, run, serve } from "../rig/process.js";

async function starter(from = "", to = "", name = "catalog.yaml") {
  const files = folder();
  await halo(files.path, "init");
  files.write(name, readFileSync(files.at(name), "utf8").replace(from, to));
  return files;
}

test.each([...reader.catalogFiles.keys()])("%s lints, and its scenarios pass", async (name) => {
  const { path } = folder();
  expect(await halo(path, "lint", name)).toMatchObject({ status: 0 });
  expect(await halo(path, "test", name)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/[1-9]\d* passed, 0 failed/),
  });
});

test("halo init overwrites nothing", async () => {
  const files = folder();
  files.write("catalog.yaml", "mine");
  expect([(await halo(files.path, "init")).status, readdirSync(files.path)]).toEqual([1, ["catalog.yaml"]]);
});

test.each([
  ["[green, small]", "[green]", /catalog.yaml:\d+:3: checks.small: is unused/],
  ["routes:", "routes:\n  spare: {}", /routes.spare: leads nowhere: no type/],
  ["replan: {", "replan: { assignee: operator,", /routes.replan: leads nowhere: nothing tells the operator/],
  [
    "  build:\n",
    "  build:\n    show: '{\"status\": build.status}'\n",
    /types.deploy.bind.0: build.commit is never shown/,
  ],
  ["[build.commit]", "[payload.replicas]", /binds to nothing/],
  ['build.status == "green"', 'build.status.matches("(?<=a)b")', /checks.green.require: .*not valid CEL/],
])("halo lint: %j as %j", async (from, to, message) => {
  expect(await halo((await starter(from, to)).path, "lint", "catalog.yaml")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  });
});

test.each([
  [
    "catalog.yaml",
    "bind: [build.commit]",
    "",
    /catalog.test.yaml:\d+:\d+: scenarios.1.expect.deploy: expected withheld drift, but it is observed_success/,
  ],
  [
    "catalog.test.yaml",
    "change: { build: { commit",
    "change: { biuld: { commit",
    /no source "biuld". Did you mean "build"/,
  ],
  ["catalog.test.yaml", "say: emitted", "sya: emitted", /no component "sya"/],
])("halo test fails when %s loses %j", async (name, from, to, message) => {
  expect(await halo((await starter(from, to, name)).path, "test")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  });
});

test("a catalog that changes under a running gate lends no authority to what the old one admitted", async () => {
  const files = await starter(
    "    recover: replan\n",
    "    recover: replan\n    success: { when: build.live, within: 1h }\n",
  );
  const old = await serve(files.path, "halo.yaml", { flags: ["--answers", "full"] });
  const deploy = (id, replicas, ...requires) => part(id, "deploy", { replicas }, ...requires);
  const waiting = await old.submit([deploy("a", 1), deploy("b", 9, "a")], { wait_ms: 0 });
  files.write(
    "catalog.yaml",
    readFileSync(files.at("catalog.yaml"), "utf8")
      .replace("max_replicas: 10", "max_replicas: 5")
      .replace("[green, small]", "[small]"),
  );
  files.write("build.json", { status: "green", commit: "a1", live: false });
  expect((await halo(files.path, "serve", "-c", "halo.yaml")).stderr).toContain("another config or catalog");
  await old.kill();

  files.write("build.json", { status: "green", commit: "a1", live: true });
  const next = await serve(files.path, "halo.yaml", { flags: ["--answers", "full"] });
  const after = await next.call("halo_status", { bundle: waiting.bundle });
  expect(phases(after).b).toBe("invalidated restarted");
  const recovery = {
    obligation: after.obligations.at(-1).id,
    basis: after.observation.basis,
    components: [deploy("b", 9)],
  };
  expect(phases(await next.call("halo_recover", recovery)).b).toBe("withheld small");
  expect(files.lines("deploys.jsonl").filter(({ id }) => id === "b")).toEqual([]);
});

// Run with --update to write them again.
test.each([
  ["catalog", catalogDefinition, ["templates/catalog.yaml", "catalogs/git.yaml", "catalogs/uav-px4.yaml"]],
  ["config", reader.shape, ["templates/halo.yaml"]],
  ["scenarios", scenarioFile, ["templates/catalog.test.yaml", "catalogs/uav-px4.test.yaml"]],
])("the JSON Schema of a %s is current, takes ours, and refuses an unknown key", async (name, shape, paths) => {
  const schema = z.toJSONSchema(shape, { io: "input", unrepresentable: "any" });
  await expect(`${JSON.stringify(schema, null, 1)}\n`).toMatchFileSnapshot(`${root}schemas/${name}.json`);
  const validate = new Ajv2020({ strict: false, validateFormats: false }).compile(schema);
  for (const path of paths) {
    const value = parse(readFileSync(`${root}${path}`, "utf8"), { merge: true });
    expect([validate(value), validate.errors, validate({ ...value, cheks: {} })], path).toEqual([true, null, false]);
  }
});

describe("the library", () => {
  test("its example compiles with its payload's types inferred, and serves", async () => {
    const files = folder();
    mkdirSync(files.at("node_modules"));
    for (const [name, target] of [
      ["halo-gate", ""],
      ["zod", "node_modules/zod"],
      ["@types", "node_modules/@types"],
    ])
      symlinkSync(root + target, files.at(`node_modules/${name}`));
    files.write("package.json", { type: "module" });
    cpSync(`${root}examples/library.ts`, files.at("library.ts"));
    files.write(
      "wrong.ts",
      readFileSync(files.at("library.ts"), "utf8").replace("-= payload.count", "-= payload.receipt_to"),
    );
    const tsc = (name) =>
      run(
        `${root}node_modules/.bin/tsc`,
        ["--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2023", "--types", "node", name],
        files.path,
      );
    expect(await tsc("library.ts")).toMatchObject({ status: 0 });
    expect((await tsc("wrong.ts")).stdout).toMatch(/^wrong.ts.*error TS2363/);

    const server = await serve(files.path, undefined, { command: [process.execPath, "library.js", "data"] });
    const order = (id, count, receipt_to = "shop@example.com") => part(id, "order", { count, receipt_to });
    const answer = await server.submit([order("a", 2), order("b", 6), order("c", 1, "nowhere"), order("d", 4)]);
    expect(phases(answer)).toEqual({
      a: "observed_success",
      b: "withheld affordable",
      c: "withheld invalid_payload",
      d: "failed adapter_failed",
    });
    expect(answer.components[0].result).toEqual({ left: 1 });
  });

  test("an adapter that throws is outcome_unknown, and a refinement counts", async () => {
    const payload = z.object({ n: z.number() }).refine(({ n }) => n % 2 === 0, "n must be even");
    const catalog = defineCatalog({ catalog: "c", version: "1", types: { act: { adapter: "a", payload } } });
    const gate = await createGate({
      catalog,
      dataDir: folder().path,
      adapters: { a: () => Promise.reject(new Error("it broke")) },
    });
    expect(phases(await gate.submit([part("a", "act", { n: 2 }), part("b", "act", { n: 3 })]))).toEqual({
      a: "failed outcome_unknown",
      b: "withheld invalid_payload",
    });
    await gate.close();
  });

  test("a wrong definition or a missing part is named", async () => {
    expect(() =>
      defineCatalog({ catalog: "c", version: "1", types: { act: { adapter: "a", checks: ["none"] } } }),
    ).toThrow('defineCatalog: types.act.checks.0: there is no check "none"');
    const catalog = defineCatalog({ catalog: "c", version: "1", types: { act: { adapter: "cluster" } } });
    await expect(createGate({ catalog, dataDir: folder().path, adapters: { clutser: () => 1 } })).rejects.toThrow(
      /Did you mean "cluster"[\s\S]*adapters.cluster: is missing/,
    );
  });
});

test("the core has not learnt a word of either domain", () => {
  const words = /\b(drone|vehicle|uav|px4|mavsdk|altitude|takeoff|zones|git|branch|merge|repository)\b/i;
  expect(
    readdirSync(`${root}src/core`).filter((name) => words.test(readFileSync(`${root}src/core/${name}`, "utf8"))),
  ).toEqual([]);
});

test.each([...reader.catalogFiles])(
  "a copy of %s compiles, with its payloads held to the meta-schema",
  (name, path) => {
    const copy = folder().write("copy.yaml", readFileSync(path));
    expect(catalogFile(copy, reader.functions).compile().name).toBe(name);
  },
);

// In their own place, their payloads' schemas are taken on trust.
test.each(["git", "uav-px4", "uav-crazyflie"])("a copy of %s has nothing wrong", async (name) => {
  const files = folder();
  const copy = files.write("copy.yaml", readFileSync(`${root}catalogs/${name}.yaml`));
  expect(await halo(files.path, "lint", copy)).toMatchObject({ status: 0 });
});
