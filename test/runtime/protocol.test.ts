import { describe, expect, test } from "vitest";
import { entriesOf } from "../../src/ledger/ledger.js";
import { bench } from "../rig/bench.js";
import { part, phases, until } from "../rig/folder.js";

const catalog = `
catalog: works
version: "1"
sources: { plan: {}, permit: { updated_at: permit.at } }
routes:
  replan: { replace_with: [step], attempts: 2, expires: 1m }
  ask:
    assignee: operator
    handler:
      ask: { type: say, payload: '{"text": self.reasons[0]}' }
      propose: '{"type": "signed", "payload": {"copies": 2}}'
checks:
  open: { require: plan.open, message: It is shut., recover: replan }
  signed: { require: plan.signed, message: Nobody has signed., recover: ask }
types:
  step: &action { adapter: effects, payload: { type: object }, recover: replan }
  act: { <<: *action, bind: [plan.epoch], checks: [open] }
  signed: { <<: *action, checks: [signed] }
  timely: { <<: *action, fresh: { permit: 10s } }
  lengthy: { <<: *action, timing: { mode: interval, duration: payload.seconds, valid_until: permit.at + 100, guard: 10s } }
  rolling: { <<: *action, preconditions: [open], timing: { mode: rolling, windows: payload.parts } }
  watched: { <<: *action, success: { when: plan.done, within: 5s } }
  lift: { <<: *action, resource: crane, expires: 30s }
  halt: { <<: *action, resource: crane, preempts: true, warn: 'plan.open ? "" : "The yard is shut."' }
  say: { output: operator, payload: { type: object } }
`;

const start = Date.UTC(2030, 0, 1) / 1000;
const plan = { epoch: 1, open: true, signed: false, done: false };
const works = (text = catalog, dataDir?) => bench(text, { plan, permit: { at: start } }, dataDir);
const hanging = (id, type = "step", ...requires) => part(id, type, { hang: true }, ...requires);

describe("admission", () => {
  test("a change while the agent thinks costs what was bound to it, and nothing else", async () => {
    const { gate, change, sent } = await works();
    const { basis } = await gate.observe("agent");
    await change("plan", { ...plan, epoch: 2 });
    const answer = await gate.submit("agent", {
      basis,
      components: [part("a", "act"), part("b", "say", {}, "a"), part("c", "say")],
    });
    expect(phases(answer)).toEqual({ a: "withheld drift", b: "withheld prerequisite_blocked", c: "emitted" });
    expect(answer.obligations).toMatchObject([{ component: "a", scope: { ids: ["a", "b"], types: ["act", "step"] } }]);
    expect(answer.components[0].reasons[0].message).toContain("plan.epoch was 1 when you looked and is now 2");
    expect(sent()).toEqual(["c"]);
  });

  test.each([
    [10_000, "observed_success"],
    [10_001, "withheld stale"],
  ])("evidence that is %i ms old under a limit of 10 s: %s", async (age, phase) => {
    const { clock, submit } = await works();
    await clock.advance(age);
    expect(phases(await submit([part("a", "timely")]))).toEqual({ a: phase });
  });

  test.each([
    [89.999, "observed_success"],
    [90, "withheld interval_uncovered"],
  ])("%d s and a guard of 10 in 100 s: %s", async (seconds, phase) => {
    expect(phases(await (await works()).submit([part("a", "lengthy", { seconds })]))).toEqual({ a: phase });
  });

  test("one agent can neither see another's bundle nor use its basis", async () => {
    const { gate, submit } = await works();
    const { bundle, observation } = await submit([part("a", "step")]);
    await expect(gate.status("other", bundle)).rejects.toThrow(/^not_found/);
    expect(phases(await gate.submit("other", { basis: observation.basis, components: [part("a", "act")] }))).toEqual({
      a: "withheld no_basis",
    });
  });
});

describe("waiting and the gate", () => {
  test("a token is on disk before its adapter is called", async () => {
    const { disk, submit, calls } = await works();
    const callsAtSpend = [];
    disk.onAppend = (entries) => entries.some(({ kind }) => kind === "spent") && callsAtSpend.push(calls.length);
    await submit([part("a", "step")]);
    expect([callsAtSpend, calls.length]).toEqual([[0], 1]);
  });

  test("a change while the token is being written still stops the call", async () => {
    const { disk, submit, change, sent } = await works();
    disk.onAppend = (entries) => entries.some(({ kind }) => kind === "spent") && change("plan", { ...plan, epoch: 2 });
    expect(phases(await submit([part("a", "act")]))).toEqual({ a: "invalidated drift" });
    expect(sent()).toEqual([]);
  });

  test("evidence runs out while a component waits, with no change to say so", async () => {
    const { submit, clock, status, sent } = await works();
    const bundle = await submit([hanging("a"), part("b", "timely", {}, "a")], 0);
    await clock.advance(10_001);
    expect(phases(await status(bundle))).toEqual({ a: "dispatched", b: "invalidated stale" });
    expect(sent()).toEqual(["a"]);
  });

  test("an action that loses a standing rule is told to stop", async () => {
    const { submit, change, status, sent, stops } = await works();
    const bundle = await submit([hanging("a", "act"), part("b", "say", {}, "a")], 0);
    await until(() => sent().length === 1);
    await change("plan", { ...plan, open: false });
    expect(phases(await status(bundle))).toEqual({ a: "failed open", b: "invalidated prerequisite_blocked" });
    expect(stops).toEqual(["a"]);
  });

  test("each window has its own sequence, and passes the gate anew", async () => {
    const { submit, calls, answer, world, status } = await works();
    const bundle = await submit([part("a", "rolling", { hang: true, parts: ["x", "y", "z"] })], 0);
    await until(() => calls.length === 1);
    answer("a");
    await until(() => calls.length === 2);
    world.plan = { ...plan, open: false };
    answer("a");
    expect(phases(await status(bundle, 1000))).toEqual({ a: "failed open" });
    expect(calls.map(({ window, sequence }) => [window.value, sequence])).toEqual([
      ["x", 1],
      ["y", 2],
    ]);
  });

  test("success that is never seen is not_observed", async () => {
    const { submit, clock, status, sent } = await works();
    const bundle = await submit([part("a", "watched")], 0);
    await until(() => sent().length === 1);
    await clock.advance(5000);
    expect(phases(await status(bundle))).toEqual({ a: "failed not_observed" });
  });

  test("a resource is taken in turn, a wait expires, and a preempting action ends the rest", async () => {
    const { submit, clock, status, sent, change } = await works();
    const [first, second] = [await submit([hanging("a", "lift")], 0), await submit([part("b", "lift")], 0)];
    await clock.advance(30_000);
    expect(phases(await status(second))).toEqual({ b: "invalidated expired" });
    await change("plan", { ...plan, open: false });
    expect((await submit([part("h", "halt")])).components).toMatchObject([
      { phase: "observed_success", warning: "The yard is shut." },
    ]);
    expect(phases(await status(first))).toEqual({ a: "failed preempted" });
    expect(sent()).toEqual(["a", "h"]);
  });
});

describe("a ledger that cannot be written", () => {
  test("admits nothing, says so, and takes the same bundle once it can", async () => {
    const { gate, disk, sent } = await works();
    const submission = { components: [part("a", "step")] };
    disk.full = true;
    await expect(gate.submit("agent", submission)).rejects.toThrow(/^ledger_unavailable.*the disk is full/);
    expect(sent()).toEqual([]);
    disk.full = false;
    expect(phases(await gate.submit("agent", submission))).toEqual({ a: "observed_success" });
    expect(sent()).toEqual(["a"]);
  });

  test("sends nothing that waited, still stops what runs, and tells the operator to take over", async () => {
    const { submit, disk, answer, change, sent, stops, status, logged } = await works();
    const bundle = await submit([hanging("a"), part("b", "step", {}, "a"), hanging("c", "act")], 0);
    await until(() => sent().length === 2);
    disk.full = true;
    answer("a");
    await change("plan", { ...plan, open: false });
    await expect(status(bundle, 1000)).rejects.toThrow(/^ledger_unavailable/);
    disk.full = false;
    expect(phases(await status(bundle))).toEqual({
      a: "observed_success",
      b: "invalidated ledger_unavailable",
      c: "failed open",
    });
    expect([sent(), stops]).toEqual([["a", "c"], ["c"]]);
    expect(logged.join()).toContain("take over");
  });
});

describe("obligations", () => {
  test("one becomes ready, sends nothing by itself, and survives a restart", async () => {
    const first = await works();
    await first.change("plan", { ...plan, open: false });
    const bundle = await first.submit([part("a", "act"), part("b", "say", {}, "a")]);
    await first.change("plan", plan);
    expect((await first.status(bundle)).obligations).toMatchObject([{ state: "ready_for_readmission" }]);
    await first.close();
    expect(first.sent()).toEqual([]);

    const { gate, calls } = await works(catalog, first.dataDir);
    const { basis, obligations } = await gate.observe("agent");
    const answer = await gate.recover("agent", obligations[0].id, {
      basis,
      components: [part("a", "act"), part("b", "say", {}, "a")],
    });
    expect(answer.obligations).toMatchObject([{ state: "discharged" }]);
    expect(calls).toMatchObject([
      { id: "a", generation: 2 },
      { id: "b", generation: 2 },
    ]);
  });

  test("one expires", async () => {
    const { gate, submit, clock } = await works();
    const { obligations } = await submit([part("a", "signed")]);
    await clock.advance(300_000);
    await expect(gate.recover("agent", obligations[0].id, { components: [part("a", "signed")] })).rejects.toThrow(
      /^obligation_closed/,
    );
  });

  test("a handler asks a person through the gate, and its proposal has no authority", async () => {
    const { gate, submit, calls, status } = await works();
    const bundle = await submit([part("a", "signed")]);
    await until(async () => (await status(bundle)).obligations[0].state === "dispatched");
    const [{ id, proposal }] = bundle.obligations;
    expect(proposal).toEqual({ id: "a", type: "signed", payload: { copies: 2 }, requires: [] });
    expect(phases(await gate.recover("agent", id, { components: [proposal] }))).toEqual({ a: "withheld signed" });
    expect(calls).toMatchObject([{ type: "say", payload: { text: expect.stringContaining("Nobody has signed.") } }]);
  });
});

describe("the fallback", () => {
  const watchful = `${catalog}\nfallback: { when: '!plan.done', type: halt, after: 1m }`;

  test("goes through the gate when no agent has called, and each call puts it off", async () => {
    const { gate, clock, sent, ledger, calls } = await works(watchful);
    await clock.advance(59_000);
    await gate.asAgentCall(gate.observe("agent"));
    await clock.advance(59_000);
    expect(sent()).toEqual([]);
    await clock.advance(1000);
    await until(() => sent().length === 1);
    expect((await entriesOf(ledger, calls[0].bundle))[0]).toMatchObject({ kind: "received", agent: "halo" });
  });

  test("waits for what runs", async () => {
    const { submit, clock, sent } = await works(watchful);
    await submit([hanging("a", "lift")], 0);
    await clock.advance(600_000);
    expect(sent()).toEqual(["a"]);
  });

  test.each([
    [false, ["fallback"]],
    [true, []],
  ])("on closing, with done = %s, it sends %j", async (done, expected) => {
    const { change, close, sent } = await works(watchful);
    await change("plan", { ...plan, done });
    await close();
    expect(sent()).toEqual(expected);
  });
});
