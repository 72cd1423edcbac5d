// What a new gate takes over from the one before it, and what an obligation may call ready.
import { describe, expect, onTestFinished, test } from "vitest";
import { operatorSource } from "../../src/connectors/operator.js";
import { defineCatalog } from "../../src/index.js";
import { afterRestore } from "../../src/ledger/loss.js";
import { openSqliteLedger } from "../../src/ledger/sqlite/open.js";
import { prune } from "../../src/ledger/upkeep.js";
import { DrivenClock } from "../../src/runtime/driven-clock.js";
import { Gate } from "../../src/runtime/gate.js";
import { randomId, silentLog } from "../../src/runtime/system.js";
import { bench } from "../rig/bench.js";
import { folder, part, phases, until } from "../rig/folder.js";

const minute = 60_000;

function restarts() {
  const [{ path }, plan, sent] = [folder(), { epoch: 1, rows: { a: 1 }, notes: "not bound" }, []];
  let [wall, gate, ledger] = [Date.UTC(2030, 0, 1), undefined, undefined];
  onTestFinished(() => gate.close());
  const start = async ({ after = 0, version = "1", meanwhile = async (_ledger) => undefined } = {}) => {
    await gate?.close();
    wall += after;
    const clock = new DrivenClock(wall);
    ledger = openSqliteLedger(path, { wall: () => clock.wall() });
    await meanwhile(ledger);
    const types = {
      act: { adapter: "a", payload: { type: "object" }, bind: ["plan.epoch", "plan.rows[payload.row]"] },
      fly: { adapter: "a", fresh: { permit: "10m" } },
      slow: { adapter: "a", approval: true },
    };
    gate = await Gate.open({
      catalog: defineCatalog({ catalog: "c", version, sources: { plan: {}, permit: {} }, types }).compile(),
      ...{ clock, ledger, newId: randomId, log: silentLog, outputs: new Map() },
      sources: new Map([
        ["plan", { read: async () => ({ value: structuredClone(plan) }) }],
        ["permit", operatorSource()],
      ]),
      adapters: new Map([["a", { send: async ({ id }) => sent.push(id) && { status: "done" } }]]),
    });
    return gate;
  };
  const submit = async (basis, id = "a") =>
    gate.submit("agent", { basis, components: [part(id, "act", { row: "a" })] });
  return { start, submit, plan, sent, ledger: () => ledger };
}

const restored = async (ledger) => ledger.append([afterRestore(0)[0]]);

describe("a basis", () => {
  test("survives a restart, still shows drift, and is still known as a retry", async () => {
    const { start, submit, plan, sent, ledger } = restarts();
    const { basis } = await (await start()).observe("agent");
    await submit(basis);
    const gate = await start({ after: 14 * minute });
    expect([(await submit(basis)).duplicate, phases(await submit(basis, "b"))]).toEqual([
      true,
      { b: "observed_success" },
    ]);
    plan.rows.a = 2;
    expect([phases(await submit(basis, "c")), sent]).toEqual([{ c: "withheld drift" }, ["a", "b"]]);
    expect(phases(await gate.submit("other", { basis, components: [part("d", "act", { row: "a" })] })).d).toContain(
      "no_basis",
    );
    expect((await ledger().rows({ bundle: "#bases", limit: 1 }))[0].body).not.toContain("not bound");
  });

  test.each([
    ["it has grown too old", { after: 17 * minute }],
    ["the catalog has changed", { version: "2" }],
    ["the ledger was restored", { meanwhile: restored }],
  ])("is void when %s", async (_, restart) => {
    const { start, submit } = restarts();
    const { basis } = await (await start()).observe("agent");
    await start(restart);
    expect(phases(await submit(basis)).a).toContain("no_basis");
  });
});

describe("what an operator set", () => {
  const flown = async (gate, id = "f") => phases(await gate.submit("agent", { components: [part(id, "fly")] }))[id];

  test("survives restarts and a pruning, with its true age", async () => {
    const { start } = restarts();
    await (await start()).oversight.set("permit", { ok: true });
    expect(await flown(await start({ after: 9 * minute }))).toBe("observed_success");
    const meanwhile = (ledger) => prune(ledger, Number.POSITIVE_INFINITY, (entry) => ledger.append([entry]));
    const gate = await start({ after: 2 * minute, meanwhile });
    expect(await flown(gate, "g")).toBe("withheld stale");
    expect(Math.round((await gate.observe("agent")).sources.permit.age_ms / minute)).toBe(11);
  });

  test.each([
    ["it was cleared", {}],
    ["the ledger was restored, since it may have been withdrawn", { meanwhile: restored }],
    ["the clock has gone back", { after: -minute }],
  ])("is gone when %s", async (why, restart) => {
    const { start } = restarts();
    const first = await start();
    await first.oversight.set("permit", { ok: true });
    if (why.includes("cleared"))
      expect(await first.oversight.clear("permit").then(() => flown(first, "g"))).toBe("withheld unavailable");
    await start(restart);
    expect(await flown(await start({ after: 2 * minute }))).toBe("withheld unavailable");
  });
});

test("after a restore, what was waiting is not said to be unsent", async () => {
  const { start, ledger } = restarts();
  const { bundle } = await (await start()).submit("agent", { components: [part("a", "slow")] }, { waitMs: 0 });
  // Nothing more reaches the ledger, as if the backup had been made now.
  ledger().append = async () => undefined;
  expect(phases(await (await start({ meanwhile: restored })).status("agent", bundle))).toEqual({
    a: "failed outcome_unknown",
  });
});

describe("an obligation is not ready", () => {
  const catalog = `
    catalog: c
    version: "1"
    sources: { door: {}, feed: { updated_at: feed.at }, plan: {} }
    routes: { again: {} }
    checks:
      open: { require: door.open, recover: again }
      lit: { require: door.lit, recover: again }
    types:
      timely: { adapter: effects, fresh: { feed: 10s }, checks: [open], recover: again }
      bound: { adapter: effects, bind: [plan.epoch], checks: [open], recover: again }
      certified: { adapter: effects, certificate: plan.route, checks: [open], recover: again }
      careful: { adapter: effects, checks: [open], preconditions: [lit], recover: again }
      bright: { adapter: effects, checks: [lit] }`;

  async function blocked(components, door = { open: false, lit: true }) {
    const rig = await bench(catalog, { door, plan: { epoch: 1, route: 1 }, feed: { at: Date.UTC(2030, 0, 1) / 1000 } });
    const { basis } = await rig.gate.observe("agent");
    await rig.gate.submit("agent", { components, basis });
    await rig.change("door", { open: true, lit: true });
    return { ...rig, state: () => rig.gate.obligations("agent")[0].state };
  }

  test.each([
    ["its evidence has aged", "timely", ({ clock }) => clock.advance(11_000)],
    ["what it is bound to cannot be read", "bound", ({ change }) => change("plan", undefined)],
    ["its certificate cannot be worked out", "certified", ({ change }) => change("plan", { epoch: 1 })],
    ["another precondition has failed", "careful", ({ change }) => change("door", { open: true, lit: false })],
  ])("once %s", async (_, type, spoil) => {
    const rig = await blocked([part("a", type)]);
    await until(() => rig.state() === "ready_for_readmission");
    await spoil(rig);
    expect(rig.state()).not.toBe("ready_for_readmission");
  });

  test("while a prerequisite is still blocked", async () => {
    const { state } = await blocked([part("p", "bright"), part("a", "timely", {}, "p")], { open: false, lit: false });
    expect(state()).toBe("external_support_received");
  });
});
