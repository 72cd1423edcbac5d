// What docs/rules.md promises of the history, at each step of a call.
import { expect, test } from "vitest";
import { cancel } from "../../src/core/blocking.js";
import { spend, spendFailed } from "../../src/core/gate.js";
import { forget, recall } from "../../src/core/history.js";
import { stopped } from "../../src/core/outcomes.js";
import { historyFor } from "../../src/core/tally.js";
import { compile } from "../rig/bench.js";
import { codesOf, coreOf, startSeconds as start } from "../rig/core.js";
import { part } from "../rig/folder.js";

const catalog = compile(`
catalog: counted
version: "1"
sources: { door: {}, bell: {} }
history:
  edit: { types: [edit, once, pour], value: payload.path }
  passed: { types: [test], counts: succeeded, when: result.green, value: result.run }
  said: { types: [say], counts: succeeded }
  entered: { types: [enter], when: door.open || bell.rang }
checks:
  tested: { require: history.passed.began > history.edit.ended }
  first: { require: history.edit.count == 0 }
types:
  edit: &action { adapter: a, payload: { type: object } }
  test: *action
  enter: *action
  once: { <<: *action, checks: [first] }
  push: { <<: *action, checks: [tested] }
  pour: { <<: *action, timing: { mode: rolling, windows: "[1, 2]" } }
  say: { output: o }
`);
const none = { count: 0, began: 0, ended: 0, value: null };
const green = { result: { green: true, run: 7 } };

function counting() {
  const core = coreOf(catalog, { door: { open: false }, bell: { rang: false } });
  return {
    ...core,
    one: (type, payload = {}) => core.submit(part("c", type, payload))[0],
    seen: (name) => historyFor(core.state, undefined)[name],
    stored: () => core.ledger.filter(({ kind }) => kind === "kept"),
  };
}

test("a call counts from its spend, has no end while it runs, and is stored before it as if it had ended", () => {
  const { one, seen, step, ledger } = counting();
  const edit = one("edit", { path: "a" });
  expect(seen("edit")).toEqual(none);
  step(spend, edit);
  expect([seen("edit"), seen("entered")]).toEqual([{ count: 1, began: start, ended: 1e12, value: "a" }, none]);
  expect(ledger.slice(-2)).toMatchObject([
    {
      kind: "kept",
      bundle: "#kept/history.edit",
      name: "history.edit",
      value: { count: 1, began: start, ended: start, value: "a", as_of: start },
    },
    { kind: "spent" },
  ]);
});

test.each(["done", "refused", "unknown"])("a call that left counts as sent when its answer is %s", (status) => {
  const { one, seen, send, answer, advance, stored } = counting();
  const edit = one("edit", { path: "a" });
  send(edit);
  advance(2000);
  answer(edit, { status, message: "so it says" });
  const tally = { count: 1, began: start, ended: start + 2, value: "a" };
  expect([seen("edit"), stored().at(-1).value]).toEqual([tally, { ...tally, as_of: start + 2 }]);
});

test("a call that was spent and never left is taken back, in the ledger too", () => {
  const { one, seen, step, stored } = counting();
  const edit = one("edit");
  step(spend, edit);
  step(spendFailed, edit, "the disk is full");
  expect([seen("edit"), stored().map(({ value }) => value.count)]).toEqual([none, [1, 0]]);
});

test("a cancelled call has not ended until its adapter has answered and stopped", () => {
  const { one, seen, send, step, answer, advance } = counting();
  const edit = one("edit");
  send(edit);
  step(cancel, [edit]);
  answer(edit);
  expect(seen("edit").ended).toBe(1e12);
  advance(3000);
  step(stopped, edit, "stopped");
  expect(seen("edit")).toEqual({ count: 1, began: start, ended: start + 3, value: null });
});

test("of calls that overlap, the one that began last gives the value, whichever ends last", () => {
  const { one, seen, send, answer, advance } = counting();
  const [older, newer] = [one("edit", { path: "older" }), one("edit", { path: "newer" })];
  send(older);
  advance(1000);
  send(newer);
  advance(1000);
  answer(newer);
  expect(seen("edit")).toEqual({ count: 2, began: start + 1, ended: 1e12, value: "newer" });
  advance(1000);
  answer(older);
  expect(seen("edit")).toEqual({ count: 2, began: start + 1, ended: start + 3, value: "newer" });
});

test("an action of several windows is one call, which began with the first", () => {
  const { one, seen, run, advance } = counting();
  const pour = one("pour");
  run(pour);
  advance(1000);
  run(pour);
  expect([pour.phase, seen("edit").count, seen("edit").began]).toEqual(["observed_success", 1, start]);
});

test.each([
  ["a result that fits", green, 1, 7],
  ["a result that is kept from the ledger", { result: "long", unrecorded: green.result }, 1, 7],
  ["a result that fits and lacks the value", { result: { green: true } }, 1, null],
  ["a result that does not fit", { result: { green: false, run: 7 } }, 0, null],
  ["a result that cannot be judged", { result: {} }, 0, null],
  ["a refusal", { ...green, status: "refused", message: "no" }, 0, null],
])("a success is counted only beyond doubt: %s", (_, outcome, count, value) => {
  const { one, seen, send, answer } = counting();
  const call = one("test");
  send(call);
  expect(seen("passed")).toEqual(none);
  answer(call, outcome);
  expect(seen("passed")).toMatchObject({ count, value });
});

test("a message succeeds by being emitted", () => {
  const { one, seen, run } = counting();
  run(one("say"), { status: "refused", message: "no" });
  expect(seen("said")).toEqual(none);
  run(one("say"));
  expect(seen("said")).toMatchObject({ count: 1, value: null });
});

test.each([
  ["false", { value: { open: false } }, 0],
  ["true", { value: { open: true } }, 1],
  ["without a value", { value: {} }, 1],
  ["false, by a source that is down", { error: "it is down" }, 1],
])("a call counts as sent unless it surely is not one: when is %s", (_, reading, count) => {
  const { one, seen, run, read } = counting();
  read("door", reading);
  run(one("enter"));
  expect(seen("entered").count).toBe(count);
});

test("calls keep their order when the clock stands still or is set back", () => {
  const { state, one, run } = counting();
  run(one("edit"));
  run(one("test"), green);
  expect(codesOf(one("push"))).toEqual([]);
  state.wall -= 60_000;
  run(one("edit"));
  expect(codesOf(one("push"))).toEqual(["check_failed"]);
});

test("tests that began while an edit ran do not vouch for it", () => {
  const { one, send, answer } = counting();
  const [edit, tests] = [one("edit"), one("test")];
  send(edit);
  send(tests);
  answer(edit);
  answer(tests, green);
  expect(codesOf(one("push"))).toEqual(["check_failed"]);
});

test("a call does not count against itself, and in the step of its spend ends its rival", () => {
  const { one, step, answer, send } = counting();
  const [first, rival] = [one("once"), one("once")];
  send(first);
  expect([first.phase, rival.phase, step(spend, rival)]).toEqual(["dispatched", "invalidated", undefined]);
  answer(first);
  expect(first.phase).toBe("observed_success");
});

test("after a restart a call that was running has ended, and what follows is later though the clock went back", () => {
  const before = counting();
  before.send(before.one("edit", { path: "a" }));
  const { state, step, seen, one, run } = counting();
  state.wall -= 60_000;
  step(recall, "edit", before.stored().at(-1).value);
  expect(seen("edit")).toEqual({ count: 1, began: start, ended: start, value: "a" });
  run(one("test"), green);
  expect(codesOf(one("push"))).toEqual([]);
});

test("forgetting clears one name, and is stored as its newest tally with who did it", () => {
  const { one, run, seen, step, stored } = counting();
  run(one("test"), green);
  run(one("edit"));
  step(forget, "edit", "operator");
  const [earlier, last] = stored().slice(-2);
  expect([seen("edit"), seen("passed").count]).toEqual([none, 1]);
  expect(last).toMatchObject({ name: "history.edit", value: none, by: "operator" });
  expect(last.value.as_of).toBeGreaterThan(earlier.value.as_of);
});
