// Short answers, read as a model reads them: as text.
import { describe, expect, onTestFinished, test } from "vitest";
import { serveGrpc } from "../../src/domains/uav/simulator/grpc.js";
import { fairWorld } from "../../src/domains/uav/simulator/world.js";
import { callTool } from "../../src/mcp/calls.js";
import { bench } from "../rig/bench.js";
import { downstream } from "../rig/downstream.js";
import { at, box, field, mapOf, simulated } from "../rig/field.js";
import { folder, part, phases } from "../rig/folder.js";
import { root, run, serve } from "../rig/process.js";

const step = (id, type, payload = {}) => ({ id, type, payload });
const [up, go, down] = [
  step("up", "takeoff", { altitude_m: 10 }),
  step("go", "goto", at(0, 120)),
  step("down", "land"),
];

async function short(params = {}) {
  const [files, simulator] = [folder(), simulated({ speed: 60 })];
  const server = await serveGrpc(simulator);
  onTestFinished(server.close);
  const world = Object.entries(fairWorld(false, Date.now() / 1000));
  for (const [name, value] of world) files.write(`${name}.json`, value);
  const vehicle = { use: "mavsdk", address: server.address };
  const sources = {
    ...Object.fromEntries(world.map(([name]) => [name, { use: "file", path: `${name}.json` }])),
    vehicle,
  };
  const config = {
    catalog: "uav-px4",
    answers: "short",
    params: { max_traffic_age: "1h", ...params },
    sources,
    adapters: { vehicle },
  };
  const { client } = await serve(files.path, files.write("halo.json", config));
  const call = async (name, given = {}) => {
    const { content, structuredContent } = await client.callTool({ name, arguments: given });
    expect(structuredContent).toBeUndefined();
    return content[0].text;
  };
  return {
    ...{ client, call, files, vehicle: simulator.vehicle },
    look: async () => basisIn(await call("halo_observe")),
    follow: (text) => call(/^Next: (\w+)/m.exec(text)[1], JSON.parse(/^Next: \w+ (.*)/m.exec(text)[1])),
    drawWall: () => files.write("map.json", mapOf(box([-15, 15], [50, 70], { name: "Wall" }))),
  };
}

const basisIn = (text) => /^basis: (\S+)/m.exec(text)?.[1];

test("a plain list flies in two calls, with an answer of at most 400 characters", async () => {
  const { call, look, vehicle } = await short();
  const text = await call("halo_submit", { basis: await look(), components: [up, go, down] });
  expect(text).toMatch(/^Bundle b_\w+\.\nup, go, down: done\.\nbasis: \S+$/);
  expect([text.length <= 400, Math.round(vehicle.position.east_m / 10), vehicle.inAir]).toEqual([true, 12, false]);
});

test("a new zone costs one more call, which the answer holds ready, in at most 1,200 characters", async () => {
  const { call, look, follow, drawWall, vehicle } = await short();
  const basis = await look();
  drawWall();
  const text = await call("halo_submit", { basis, components: [up, go, down] });
  expect([text.length <= 1200, text.match(/in the way/g).length, vehicle.inAir], text).toEqual([true, 1, true]);
  expect(text).toMatch(/^map: .*"Wall"/m);
  expect(await follow(text)).toContain("up, go, down: done.");
});

test("a first call with no basis shows the world, and holds the same plan ready", async () => {
  const { call, follow, vehicle } = await short();
  const text = await call("halo_submit", { components: [up, go, down], in_order: true });
  expect([text, vehicle.armed]).toEqual([expect.stringMatching(/^vehicle: [\s\S]*^map: /m), false]);
  expect(await follow(text)).toContain("up, go, down: done.");
});

test("no new basis is given for a map that the agent has not been shown", async () => {
  const { call, look, drawWall } = await short();
  const basis = await look();
  drawWall();
  const text = await call("takeoff", { altitude_m: 10, basis });
  expect([text.includes("takeoff: done."), basisIn(text)]).toEqual([true, undefined]);
});

test("the hundredth answer is no longer than the first, with plans that were dropped on the way", {
  tags: "soak",
}, async () => {
  const { call, look } = await short({ battery_percent_per_min: 0 });
  let basis = basisIn(await call("takeoff", { altitude_m: 10, basis: await look() }));
  const lengths = [];
  for (let n = 0; n < 100; n++) {
    if (n % 10 === 5) expect(await call("goto", { ...at(0, 0, 500 + n), basis })).toContain("too high");
    const text = await call("goto", { ...at(0, 3 * (n % 2)), basis });
    basis = basisIn(text);
    lengths.push(text.replace(/\.\d+$/, "").length);
  }
  expect([new Set(lengths).size, await call("halo_observe")]).toEqual([1, expect.not.stringContaining("Open since")]);
});

test("the config's limits are in the tools and the observation, and the tool list stays under 14,000 characters", async () => {
  const { client, call } = await short({ max_altitude_m: 40 });
  const { tools } = await client.listTools();
  const described = ["halo_submit", "goto"].map((name) => tools.find((tool) => tool.name === name).description);
  expect([...described, await call("halo_observe")]).toEqual(
    Array(3).fill(expect.stringContaining("max_altitude_m 40")),
  );
  expect(JSON.stringify(tools).length).toBeLessThan(14_000);
});

test("with full answers, an unordered list does not land on the spot, and in_order flies it", async () => {
  const { gate, look, submit, vehicle } = await field();
  expect(phases(await submit([up, go, down]))).toEqual({
    up: "observed_success",
    go: "withheld in_air",
    down: "withheld missing_prerequisite",
  });
  const components = [
    go,
    step("battery", "report", { quantity: "battery" }),
    step("say", "status", { text: "There." }),
    down,
  ];
  const answer = await callTool(gate, "agent", "halo_submit", {
    components,
    in_order: true,
    basis: (await look()).basis,
  });
  expect([answer.obligations, Object.values(phases(answer)), Math.round(vehicle.position.east_m / 10)]).toEqual([
    [],
    ["observed_success", "emitted", "emitted", "observed_success"],
    12,
  ]);
});

describe("for any catalog", () => {
  const catalog = `
    catalog: c
    version: "1"
    params: { most: 5, api_key: 7, unrelated: 9 }
    sources: { door: {} }
    routes: { again: {} }
    budgets: { daily: { types: [pay], limit: 3, per: 1d } }
    checks:
      small: { require: payload.n <= params.most && payload.n != params.api_key, recover: again }
      open: { require: door.open && params.unrelated > 0, recover: again }
    types:
      pay: { adapter: effects, payload: { type: object }, checks: [small, open], recover: again }`;
  const pay = (n) => [part("a", "pay", { n })];

  test("limits come from the checks on a payload and from budgets, and hold no secret", async () => {
    const { gate } = await bench(catalog, { door: { open: true } });
    expect((await gate.observe("agent")).limits).toEqual(["most 5", "budget daily 3 in 86400 s"]);
  });

  test("an obligation closes when the same thing has been done since, and not for another", async () => {
    const { gate, submit, change } = await bench(catalog, { door: { open: false } });
    await submit(pay(1));
    await change("door", { open: true });
    await submit(pay(2));
    expect(gate.obligations("agent")).toHaveLength(1);
    await submit(pay(1));
    expect(gate.obligations("agent")).toEqual([]);
  });

  test("an agent can give up its own obligation, whose next step is a whole sentence", async () => {
    const { gate, submit } = await bench(catalog, { door: { open: true } });
    const [{ id, next }] = (await submit(pay(9))).obligations;
    expect(next).toContain("wait until the reason is gone");
    await expect(callTool(gate, "other", "halo_cancel", { obligation: id })).rejects.toThrow("not_found");
    expect((await callTool(gate, "agent", "halo_cancel", { obligation: id })).obligations).toMatchObject([
      { state: "failed" },
    ]);
  });
});

test.each([
  [
    "anthropic",
    (call) => ({
      role: "assistant",
      content: call ? [{ type: "tool_use", id: "t", name: "report", input: call }] : [],
    }),
  ],
  [
    "openai",
    (call) => ({
      choices: [
        {
          message: {
            role: "assistant",
            tool_calls: call && [
              { id: "t", type: "function", function: { name: "report", arguments: JSON.stringify(call) } },
            ],
          },
        },
      ],
    }),
  ],
])("the agent evaluation speaks the %s API, and judges by effects", { tags: "soak" }, async (api, answer) => {
  const asked = [];
  const url = await downstream(({ body }) => {
    asked.push(JSON.stringify(body.messages));
    return answer(asked.at(-1).includes("delivered. Result") ? undefined : { quantity: "battery" });
  });
  const env = {
    ANTHROPIC_BASE_URL: url,
    OPENAI_BASE_URL: url,
    ANTHROPIC_API_KEY: "made-up",
    OPENAI_API_KEY: "made-up",
  };
  const args = [`${root}out/tools/eval/run.js`, "agent", "battery", "hover", "--model", `${api}:any`];
  const { stdout } = await run(process.execPath, args, folder().path, { env });
  expect([stdout, asked.length]).toEqual([
    expect.stringMatching(/hover \| \*\*no\*\* \| 1 [\s\S]*battery \| yes \| 1 /),
    4,
  ]);
});
