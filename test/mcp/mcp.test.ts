import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { describe, expect, onTestFinished, test } from "vitest";
import { toolsFor } from "../../src/mcp/tools.js";
import { compile } from "../rig/bench.js";
import { downstream, plainConfig } from "../rig/downstream.js";
import { at, box, goto, mapOf, takeoff } from "../rig/field.js";
import { folder, part, phases, until } from "../rig/folder.js";
import { bin, halo, serve } from "../rig/process.js";
import { expectAcceptable } from "../rig/schemas.js";

function simulator(more = {}) {
  const files = folder();
  files.write("map.json", mapOf());
  const config = files.write("halo.json", {
    catalog: "uav-px4",
    data_dir: "data",
    simulator: { speed: 30 },
    sources: { map: { use: "file", path: "map.json" } },
    ...more,
  });
  return { files, config };
}

const tooHigh = [takeoff(500)];

describe.each([
  ["2025-11-25", "legacy"],
  ["2026-07-28", { pin: "2026-07-28" }],
])("revision %s", (revision, mode) => {
  async function connected() {
    const { files, config } = simulator();
    const client = new Client({ name: "test", version: "1" }, { versionNegotiation: { mode } });
    await client.connect(
      new StdioClientTransport({
        command: process.execPath,
        args: [bin, "serve", "-c", config],
        env: { HOME: files.path },
        stderr: "ignore",
      }),
    );
    onTestFinished(() => client.close());
    await client.listTools();
    const call = async (name, given = {}, options?) =>
      (await client.callTool({ name, arguments: given }, options)).structuredContent;
    return { client, call, basis: (await call("halo_observe")).basis };
  }

  test("has instructions, titles, annotations, output schemas and progress", async () => {
    const { client, call, basis } = await connected();
    expect([client.getNegotiatedProtocolVersion(), client.getInstructions()]).toEqual([
      revision,
      expect.stringContaining("Read the obligation"),
    ]);
    const { tools } = await client.listTools();
    for (const tool of tools)
      expect(tool).toMatchObject({ title: expect.any(String), outputSchema: { type: "object" } });
    expect(tools.filter(({ annotations }) => annotations.readOnlyHint).map(({ name }) => name)).toEqual([
      "halo_observe",
      "halo_status",
    ]);
    const told = [];
    await call("takeoff", { altitude_m: 20, basis }, { onprogress: (progress) => told.push(progress) });
    expect(told.map(({ progress }) => progress)).toEqual(told.map((_, index) => index + 1));
    expect(told.map(({ message }) => message).join()).toContain("Running: takeoff");
  });

  test("has resources for the catalog and the obligations, with change notices", async () => {
    const { client, call, basis } = await connected();
    const read = async (uri) => JSON.parse((await client.readResource({ uri })).contents[0].text);
    expect((await client.listResources()).resources.map(({ uri }) => uri)).toEqual([
      "halo://catalog",
      "halo://obligations",
    ]);
    expect((await read("halo://catalog")).types.goto.bind).toEqual(["map.epoch"]);
    await expect(read("halo://ledger")).rejects.toThrow(/not found/i);
    const noticed = new Promise((resolve) => client.setNotificationHandler("notifications/resources/updated", resolve));
    await (mode === "legacy"
      ? client.subscribeResource({ uri: "halo://obligations" })
      : client.listen({ resourceSubscriptions: ["halo://obligations"] }));
    const { obligations } = await call("halo_submit", { basis, components: tooHigh });
    expect(await noticed).toMatchObject({ params: { uri: "halo://obligations" } });
    expect(await read("halo://obligations")).toEqual({ obligations });
  });

  test("a cancelled request ends the wait, not the action", async () => {
    const { call, basis } = await connected();
    const giveUp = new AbortController();
    const submission = { basis, components: [takeoff(60)] };
    await expect(
      call("halo_submit", submission, { signal: giveUp.signal, onprogress: () => giveUp.abort() }),
    ).rejects.toThrow();
    expect(await call("halo_submit", submission)).toMatchObject({
      duplicate: true,
      components: [{ phase: "observed_success" }],
    });
  });

  test("a call far past the limit is refused", async () => {
    const result = await (await connected()).client.callTool({
      name: "notice",
      arguments: { text: "x".repeat(12 * 2 ** 20) },
    });
    expect(result).toMatchObject({ isError: true, content: [{ text: expect.stringMatching(/^too_large/) }] });
  });
});

describe("thrift with the model's context", () => {
  test("the tool list is within 20,000 characters, and a blocked result for four components within 3,000", async () => {
    const { files, config } = simulator();
    const server = await serve(files.path, config);
    expect(JSON.stringify(await server.client.listTools()).length).toBeLessThanOrEqual(20_000);
    const { basis } = await server.call("halo_observe");
    files.write("map.json", mapOf(box([-30, 30], [80, 120], { name: "Rescue helicopter" })));
    const components = [
      takeoff(),
      goto(at(0, 200), "up"),
      part("arrived", "status", { text: "Here." }, "go"),
      part("battery", "report", { quantity: "battery" }),
    ];
    const answer = await server.call("halo_submit", { basis, components });
    expect(JSON.stringify(answer).length).toBeLessThanOrEqual(3000);
    expect([Object.keys(answer.observation.sources), answer.observation.unchanged]).toEqual([
      ["vehicle", "map"],
      ["traffic", "authority", "environment"],
    ]);
  });

  test("tools: halo lists only the gate's own", async () => {
    const { files, config } = simulator({ tools: "halo" });
    const { tools } = await (await serve(files.path, config)).client.listTools();
    expect(tools.map(({ name }) => name)).toEqual([
      "halo_observe",
      "halo_submit",
      "halo_status",
      "halo_recover",
      "halo_cancel",
    ]);
  });
});

const number = { type: "number" };

test.each([
  [
    "t",
    {
      oneOf: [
        { properties: { a: number }, required: ["a"] },
        { properties: { a: { type: "string" }, b: number }, required: ["b"] },
      ],
    },
    { a: 1 },
  ],
  [
    "t",
    { allOf: [{ $ref: "#/$defs/base" }], $defs: { base: { properties: { a: { $ref: "#/$defs/n" } } }, n: number } },
    { a: 1 },
  ],
  ["t", { $ref: "#/$defs/tree", $defs: { tree: { properties: { a: { $ref: "#/$defs/tree" } } } } }, { a: { a: {} } }],
  [
    "t",
    {
      $schema: "http://json-schema.org/draft-07/schema#",
      $id: "urn:x:y",
      properties: { a: { items: [number], additionalItems: false } },
    },
    { a: [1] },
  ],
  ["t", { properties: { a: true, $id: number, items: number } }, undefined],
  ["t", { properties: { a: true, basis: number } }, { a: 1 }],
  ["t", { properties: { "a b": number } }, undefined],
  ["a".repeat(64), {}, undefined],
])("whatever a catalog holds, every tool is acceptable (%#)", (name, payload, valid) => {
  const tools = toolsFor(
    compile(JSON.stringify({ catalog: "c", version: "1", types: { [name]: { adapter: "a", payload } } })),
  );
  const validators = Object.fromEntries(
    tools.map((tool) => [tool.name, expectAcceptable(`mcp__plugin_halo_halo__${tool.name}`, tool.inputSchema)]),
  );
  expect(name in validators).toBe(valid !== undefined);
  expect(validators.halo_submit({ components: [{ id: "x", type: name, payload: valid ?? {} }] })).toBe(true);
  if (valid) expect([validators[name](valid), "a" in tools.at(-1).inputSchema.properties]).toEqual([true, true]);
});

test.each(["a.b", "café", "a b", "halo_x"])("a type called %j is refused", (name) => {
  expect(() => compile(JSON.stringify({ catalog: "c", version: "1", types: { [name]: { adapter: "a" } } }))).toThrow(
    /catalog.yaml:1/,
  );
});

describe("a second window", () => {
  test("joins the running gate: one vehicle, shared obligations, progress and notices", async () => {
    const { files, config } = simulator();
    const [first, second] = await Promise.all([serve(files.path, config), serve(files.path, config)]);
    const [gate, joiner] = first.stderr.includes("joined") ? [second, first] : [first, second];
    const notices = [];
    joiner.client.fallbackNotificationHandler = async ({ method }) => void notices.push(method);
    await joiner.client.subscribeResource({ uri: "halo://obligations" });
    const { obligations } = await gate.submit(tooHigh);
    await until(() => notices.includes("notifications/resources/updated"));
    const told = [];
    const recovery = {
      obligation: obligations[0].id,
      basis: (await gate.call("halo_observe")).basis,
      components: [takeoff()],
    };
    expect(
      phases(await joiner.call("halo_recover", recovery, { onprogress: (progress) => told.push(progress) })),
    ).toEqual({ up: "observed_success" });
    expect([told.length > 0, gate.stderr.match(/"Takeoff"/g).length, joiner.stderr.includes("Takeoff")]).toEqual([
      true,
      1,
      false,
    ]);
    joiner.child.stdin.end();
    expect(await joiner.exited).toBe(0);
    expect((await gate.call("halo_observe")).sources.vehicle.value).toMatchObject({ in_air: true, mode: "hold" });
  });

  test.each([
    ["is killed", (gate) => gate.kill()],
    ["closes", (gate) => gate.child.stdin.end()],
  ])("takes over when the gate %s, and repeats nothing", async (_, end) => {
    const [files, effects] = [folder(), []];
    const config = plainConfig(
      files,
      await downstream(({ body }) => effects.push(body.id) && body.payload.hang && new Promise(() => undefined)),
    );
    const gate = await serve(files.path, config);
    const [second, third] = await Promise.all([serve(files.path, config), serve(files.path, config)]);
    const known = second.submit([part("a", "step", { hang: true }), part("b", "step", {}, "a")]);
    const bare = third.call("step", { hang: true }).then(phases, ({ message }) => message);
    await until(() => effects.length === 2);
    await end(gate);
    expect(phases(await known)).toEqual({ a: "failed outcome_unknown", b: "invalidated restarted" });
    expect(JSON.stringify(await bare)).toMatch(/may or may not have been carried out|outcome_unknown/);
    const after = await Promise.all([second.submit([part("c", "step")]), third.submit([part("d", "step")])]);
    expect(after.map(phases)).toEqual([{ c: "observed_success" }, { d: "observed_success" }]);
    expect(effects.sort()).toEqual(["a", "c", "d", "step"]);
    expect((second.stderr + third.stderr).match(/The gate is open/g)).toHaveLength(1);
  });

  test("with another config, it is refused", async () => {
    const { files, config } = simulator();
    await serve(files.path, config);
    const other = files.write("other.json", { catalog: "uav-px4", data_dir: "data", simulator: {} });
    expect(await halo(files.path, "serve", "-c", other)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("another config"),
    });
  });
});

test("halo obligations reads them from the gate, or from its ledger once it has gone", async () => {
  const { files, config } = simulator();
  const ids = async () => JSON.parse((await halo(files.path, "obligations", "-c", config)).stdout).map(({ id }) => id);
  expect(await ids()).toEqual([]);
  const server = await serve(files.path, config);
  const { obligations } = await server.submit(tooHigh);
  expect(await ids()).toEqual([obligations[0].id]);
  await server.kill();
  expect(await ids()).toEqual([obligations[0].id]);
});
