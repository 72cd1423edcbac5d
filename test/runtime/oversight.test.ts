import { describe, expect, test } from "vitest";
import { bench } from "../rig/bench.js";
import { at, goto, underWay } from "../rig/field.js";
import { part, phases, until } from "../rig/folder.js";

const catalog = `
catalog: treasury
version: "1"
sources: { plan: {} }
routes: { again: { expires: 2h } }
budgets:
  spending: { types: [spend], amount: payload.sum, limit: 0.3, per: 1h }
  mails: { types: [mail], limit: 5, per: 1h, per_agent: true }
types:
  step: &action { adapter: effects, payload: { type: object }, recover: again }
  pay: { <<: *action, bind: [plan.epoch], resource: till, approval: { expires: 1m } }
  big: { <<: *action, resource: till, approval: payload.sum > plan.free }
  spend: { <<: *action, bind: [plan.epoch] }
  halt: { <<: *action, resource: till, preempts: true }
  mail: { output: operator, payload: { type: object } }
`;
const plan = { epoch: 1, free: 10 };
const treasury = (dataDir?) => bench(catalog, { plan }, dataDir);

describe("an approval", () => {
  async function asked(...before) {
    const rig = await treasury();
    const bundle = await rig.submit([...before, part("a", "pay", {}, ...before.map(({ id }) => id))], 0);
    await rig.clock.advance(0);
    const decide = (decision) =>
      rig.gate.oversight.decide(bundle.components.at(-1).approval.id, decision, "the operator");
    return {
      ...rig,
      bundle,
      decide,
      now: async () => rig.clock.advance(0).then(async () => phases(await rig.status(bundle)).a),
    };
  }
  const slow = part("slow", "step", { hang: true });

  test("is waited for without holding the resource, and is used once", async () => {
    const { decide, now, sent, submit, gate, bundle } = await asked();
    expect(gate.oversight.approvals()).toMatchObject([
      { digest: bundle.components[0].digest, bound: { "plan.epoch": 1 } },
    ]);
    await submit([part("b", "big", { sum: 10 })]);
    expect([await now(), sent()]).toEqual(["pending", ["b"]]);
    await decide("approve");
    expect([await now(), sent()]).toEqual(["observed_success", ["b", "a"]]);
    await expect(decide("approve")).rejects.toThrow("its component is observed_success");
    expect((await submit([part("a", "pay")], 0)).components).toMatchObject([
      { phase: "pending", approval: { state: "waiting" } },
    ]);
  });

  test("can be denied, for good", async () => {
    const { decide, now, status, bundle } = await asked();
    await decide("deny");
    expect([await now(), (await status(bundle)).obligations]).toEqual(["invalidated not_approved", []]);
  });

  test("can be revoked even while the token is being written", async () => {
    const { decide, now, sent, disk } = await asked();
    disk.onAppend = (entries) => void (entries.some(({ kind }) => kind === "spent") && decide("revoke"));
    await decide("approve");
    expect([await now(), sent()]).toEqual(["invalidated not_approved", []]);
  });

  test.each([false, true])("expires, given (%s) or not", async (isGiven) => {
    const { decide, now, clock, sent } = await asked(slow);
    if (isGiven) await decide("approve");
    await clock.advance(59_999);
    expect(await now()).toBe("pending");
    await clock.advance(1);
    expect([await now(), sent()]).toEqual(["invalidated expired", ["slow"]]);
  });

  test("falls with a bound value, and does not pass to the next generation", async () => {
    const { decide, change, status, bundle, gate, sent } = await asked(slow);
    await decide("approve");
    await change("plan", { ...plan, epoch: 2 });
    const { obligations, observation } = await status(bundle);
    const again = await gate.recover(
      "agent",
      obligations[0].id,
      { basis: observation.basis, components: [part("a", "pay")] },
      { waitMs: 0 },
    );
    expect([again.components[1].approval.state, sent()]).toEqual(["waiting", ["slow"]]);
    await expect(decide("approve")).rejects.toThrow(/^not_found/);
  });

  test("on a condition is asked for when that holds, cannot be worked out, or has come to hold", async () => {
    const { submit, change, answer, status, sent } = await treasury();
    const bundle = await submit(
      [slow, part("a", "big", { sum: 11 }), part("b", "big"), part("c", "big", { sum: 5 }, "slow")],
      0,
    );
    expect(bundle.components.map(({ approval }) => approval?.state)).toEqual([
      undefined,
      "waiting",
      "waiting",
      undefined,
    ]);
    await change("plan", { ...plan, free: 0 });
    await until(() => sent().length > 0);
    answer("slow");
    await until(async () => phases(await status(bundle)).c === "invalidated not_approved");
    expect(sent()).toEqual(["slow"]);
  });
});

describe("a budget", () => {
  const spend = (id, sum = 0.1) => part(id, "spend", { sum });

  test("is exact under a race and across a restart, and comes back as its period passes", async () => {
    const first = await treasury();
    await Promise.all(Array.from({ length: 20 }, (_, index) => first.submit([spend(`s${index}`)])));
    expect(first.sent()).toHaveLength(3);
    await first.close();
    const { submit, clock, status } = await treasury(first.dataDir);
    await clock.advance(3_599_000);
    const over = await submit([spend("late", 1e-9)]);
    expect(phases(over)).toEqual({ late: "withheld over_budget" });
    await clock.advance(1000);
    expect((await status(over)).obligations[0].state).toBe("ready_for_readmission");
    expect(phases(await submit([spend("all", 0.3)]))).toEqual({ all: "observed_success" });
  });

  test("is not charged for what never left, and takes no negative amount", async () => {
    const first = await treasury();
    first.disk.onAppend = (entries) =>
      entries.some(({ kind }) => kind === "spent") && first.change("plan", { ...plan, epoch: 2 });
    expect(phases(await first.submit([spend("a", 0.3), spend("b", -5)]))).toEqual({
      a: "invalidated drift",
      b: "withheld over_budget",
    });
    await first.close();
    expect(phases(await (await treasury(first.dataDir)).submit([spend("a", 0.3)]))).toEqual({ a: "observed_success" });
  });

  test("may be each agent's own", async () => {
    const { gate, calls } = await treasury();
    const components = Array.from({ length: 8 }, (_, index) => part(`m${index}`, "mail"));
    await Promise.all(["ada", "bo"].map((agent) => gate.submit(agent, { components })));
    expect(calls).toHaveLength(10);
  });
});

describe("a pause", () => {
  test("stops what runs and waits, survives a restart, and spares what stops things", async () => {
    const first = await treasury();
    const bundle = await first.submit([part("a", "step", { hang: true }), part("b", "mail", {}, "a")], 0);
    await until(() => first.sent().length > 0);
    await first.gate.oversight.setPaused(true, "the operator");
    expect([phases(await first.status(bundle)), first.stops]).toEqual([
      { a: "failed paused", b: "invalidated paused" },
      ["a"],
    ]);
    await first.close();
    const { submit, gate, sent, status } = await treasury(first.dataDir);
    const paused = await submit([part("c", "step"), part("h", "halt")]);
    expect(phases(paused)).toEqual({ c: "withheld paused", h: "observed_success" });
    await gate.oversight.setPaused(false, "the operator");
    expect([(await status(paused)).obligations[0].state, sent()]).toEqual(["ready_for_readmission", ["h"]]);
  });

  test("holds a vehicle, and still lets it report and land", async () => {
    const { gate, fly, got, simulator, vehicle } = await underWay();
    await gate.oversight.setPaused(true, "the operator");
    await until(() => !vehicle.isBusy);
    simulator.speed = 40;
    const result = await fly(goto(at(0, 0)), part("say", "report", { quantity: "battery" }), part("down", "land"));
    expect([result, got()]).toEqual([
      { go: "withheld paused", say: "emitted", down: "observed_success" },
      ["Pause", "Land"],
    ]);
  });
});
