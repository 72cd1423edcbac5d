/** @module-tag soak */
// The real clients, with an empty home, a clean environment and a made-up key, against a scripted model on loopback.
import { spawn } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { createInterface } from "node:readline";
import { describe, expect, onTestFinished, test } from "vitest";
import { serveGrpc } from "../../../src/domains/uav/simulator/grpc.js";
import { fairWorld } from "../../../src/domains/uav/simulator/world.js";
import { at, box, goto, mapOf, simulated, takeoff } from "../../rig/field.js";
import { folder, part, phases } from "../../rig/folder.js";
import { scriptedModel } from "../../rig/model.js";
import { bin, newNode, root, run } from "../../rig/process.js";
import { expectAcceptable } from "../../rig/schemas.js";

const { HALO_TEST_CLIENTS: clients, HALO_TEST_PYTHON: python } = process.env;
const readme = readFileSync(`${root}README.md`, "utf8");

/** A simulated vehicle that outlives any gate, and the script of blocked → obligation → recovered. */
/** What HALO sets up for a model gives it short text. A program gets the full answer. */
function recoveryIn(answer, arrived) {
  if (typeof answer === "string") return JSON.parse(/^Next: halo_recover (.*)/m.exec(answer)[1]);
  const [{ id, proposal }] = answer.obligations;
  return { obligation: id, basis: answer.observation.basis, components: [proposal, arrived] };
}

async function story({ pauses = false } = {}) {
  const [files, simulator] = [folder(), simulated()];
  const front = await serveGrpc(simulator);
  onTestFinished(front.close);
  const world = fairWorld(false, Date.now() / 1000);
  const sources = Object.fromEntries(
    Object.entries(world).map(([name, value]) => [name, { use: "file", path: files.write(`${name}.json`, value) }]),
  );
  const vehicle = { use: "mavsdk", address: front.address };
  const params = { max_traffic_age: "1h", fallback: "hold" };
  const config = files.write("halo.json", {
    catalog: "uav-px4",
    data_dir: "data",
    params,
    sources: { ...sources, vehicle },
    adapters: { vehicle },
  });
  const got = () =>
    simulator.vehicle.commands.map(({ name }) => name).filter((name) => name !== "SetCurrentSpeed" && name !== "Pause");
  const seen = {};

  function* script() {
    const arrived = part("said", "status", { text: "Arrived." }, "go");
    const look = yield ["halo_observe", {}];
    const basis = look.basis ?? /^basis: (\S+)/m.exec(look)[1];
    files.write("map.json", mapOf(box([-20, 40], [40, 60], { name: "Crane" })));
    seen.blocked = yield [
      "halo_submit",
      {
        basis,
        components: [takeoff(), goto(at(0, 100), "up"), arrived, part("battery", "report", { quantity: "battery" })],
      },
    ];
    seen.gotWhileBlocked = got();
    if (pauses) yield undefined;
    seen.recovery = recoveryIn(pauses ? yield ["halo_observe", {}] : seen.blocked, arrived);
    seen.recovered = yield ["halo_recover", seen.recovery];
    yield ["halo_submit", { components: [part("down", "land")] }];
  }

  function expectFullAnswers() {
    expect(phases(seen.blocked)).toEqual({
      up: "observed_success",
      go: "withheld auth3_zones drift",
      said: "withheld prerequisite_blocked",
      battery: "emitted",
    });
    const fields =
      "id bundle component state reasons required_support scope assignee route expires_at attempts_left discharge next proposal";
    expect(Object.keys(seen.blocked.obligations[0]).sort()).toEqual(fields.split(" ").sort());
    expect(seen.blocked.obligations[0].reasons[0].message).toContain("Crane");
    expect(phases(seen.recovered)).toMatchObject({ go: "observed_success", said: "emitted" });
  }

  function expectTold() {
    if (typeof seen.blocked === "object") expectFullAnswers();
    else
      expect([seen.blocked, seen.recovered]).toEqual([
        expect.stringMatching(/^up: done\.\ngo: not sent\..*"Crane".*\nsaid: not sent\..*\nbattery: delivered/m),
        expect.stringMatching(/^up, go: done\.\nsaid: delivered/m),
      ]);
    const legs = seen.recovery.components[0].payload.waypoints.map(() => "GotoLocation");
    expect([seen.gotWhileBlocked, got().slice(3)]).toEqual([
      ["SetTakeoffAltitude", "Arm", "Takeoff"],
      [...legs, "Land"],
    ]);
    expect(simulator.vehicle.position).toEqual({
      north_m: expect.closeTo(0, 0),
      east_m: expect.closeTo(100, 0),
      altitude_m: 0,
    });
    expect(files.lines("data/operator.jsonl").map(({ id }) => id)).toEqual(["battery", "said"]);
  }
  return { files, config, script: script(), seen, expectTold };
}

async function withModel(options?) {
  const told = await story(options);
  const model = await scriptedModel(told.script);
  const env = {
    PATH: `${dirname(newNode)}:${clients}/.bin:/usr/bin:/bin`,
    ANTHROPIC_BASE_URL: model.url,
    ANTHROPIC_API_KEY: "made-up",
    ...{
      CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
      DISABLE_TELEMETRY: "1",
      DISABLE_AUTOUPDATER: "1",
      DO_NOT_TRACK: "1",
      OPENCLAW_NO_AUTO_UPDATE: "1",
    },
  };
  const sh = async (line, options = {}) => {
    const result = await run("sh", ["-c", line], told.files.path, { ...options, env: { ...env, ...options.env } });
    expect(result.status, `${line}\n${result.stdout}\n${result.stderr}`).toBe(0);
    return result.stdout;
  };
  return {
    ...told,
    model,
    sh,
    /** Runs a line that the README has, from the checkout, on the story's config. */
    readmeLine(line, more = "") {
      expect(readme).toContain(`\n${line}`);
      return sh(`${line} ${more}`, { cwd: root, env: { HALO_CONFIG: told.config } });
    },
    expectTold() {
      expect(model.faults).toEqual([]);
      const tools = model.requests[0].tools.filter(({ name }) => name.includes("halo") && !name.includes("resources"));
      expect(tools).toHaveLength(21);
      for (const { name, input_schema } of tools) expectAcceptable(name, input_schema);
      expect(JSON.stringify(tools.find(({ name }) => name.endsWith("halo_submit")))).toContain("waypoints");
      told.expectTold();
    },
  };
}

describe.skipIf(!clients)("blocked, obligation, recovered", { timeout: 300_000 }, () => {
  test("in Claude Code, set up by halo connect", async () => {
    const { readmeLine, sh, model, expectTold } = await withModel();
    await readmeLine("node dist/cli/main.js connect claude-code");
    await sh('claude -p "Fly east." --allowedTools mcp__halo');
    expectTold();
    expect(JSON.stringify(model.requests[0])).toContain("Read the obligation");
  });

  test("in Claude Code, as a plugin that passes its validator", async () => {
    const { readmeLine, sh, model, expectTold } = await withModel();
    await sh(`claude plugin validate --strict '${root}'`);
    await readmeLine("claude --plugin-dir .", '-p "Fly east." --allowedTools mcp__plugin_halo_halo');
    expectTold();
    expect(JSON.stringify(model.requests[0])).toContain("How to act through the HALO gate");
  });

  test("in the Agent SDK's example", async () => {
    const { files, config, sh, expectTold } = await withModel();
    expect(readme).toContain("node examples/agent-sdk.mjs");
    mkdirSync(files.at("examples"));
    cpSync(`${root}examples/agent-sdk.mjs`, files.at("examples/agent-sdk.mjs"));
    symlinkSync(`${root}dist`, files.at("dist"));
    symlinkSync(clients, files.at("node_modules"));
    expect(await sh(`node examples/agent-sdk.mjs "Fly east." '${config}'`)).toContain("halo_recover");
    expectTold();
  });

  test("in OpenClaw, where the obligation is in front of the next turn", async () => {
    const { files, readmeLine, sh, model, seen, expectTold } = await withModel({ pauses: true });
    mkdirSync(files.at(".openclaw"));
    const provider = {
      baseUrl: model.url,
      apiKey: "made-up",
      api: "anthropic-messages",
      models: [{ id: "script", name: "Script", contextWindow: 200_000 }],
    };
    const settings = {
      update: { checkOnStart: false },
      telemetry: { enabled: false },
      tools: { toolSearch: false },
      agents: { defaults: { model: "standin/script" } },
    };
    files.write(".openclaw/openclaw.json", { ...settings, models: { providers: { standin: provider } } });
    await readmeLine("node dist/cli/main.js connect openclaw");
    await sh("openclaw config validate");
    await sh('openclaw agent --local --session-id flight --message "Fly east."');
    const turns = model.requests.length;
    await sh("openclaw config unset tools.toolSearch");
    await sh('openclaw agent --local --session-id flight --message "Go on."');
    expectTold();
    const newTurn = JSON.stringify(
      model.requests[turns].messages.filter((message) => JSON.stringify(message).includes("Go on.")),
    );
    for (const word of [seen.recovery.obligation, "Crane", "attempts_left"]) expect(newTurn).toContain(word);
    expect(JSON.stringify(model.requests[0].system)).toContain("How to act through the HALO gate");
  });
});

test.skipIf(!python)("blocked, obligation, recovered, through the official Python client", async () => {
  const { files, config, script, expectTold } = await story();
  const child = spawn(
    python,
    [`${root}test/mcp/clients/relay.py`, process.execPath, bin, "serve", "--config", config],
    {
      env: { HOME: files.path },
      stdio: ["pipe", "pipe", "ignore"],
    },
  );
  onTestFinished(() => void child.stdin.end());
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  for (let step = script.next(); !step.done; step = script.next(JSON.parse((await answers.next()).value)))
    child.stdin.write(`${JSON.stringify(step.value)}\n`);
  expectTold();
});
