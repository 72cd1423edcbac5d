// The rules at their edges: an age exactly on its limit, a source never read, and one source of two.
import { expect, test } from "vitest";
import { admit } from "../../src/core/admission.js";
import { judgeForm } from "../../src/core/form.js";
import { spend } from "../../src/core/gate.js";
import { createState } from "../../src/core/state.js";
import { aside, freshUntil, Support } from "../../src/core/support.js";
import { compile } from "../rig/bench.js";
import { codesOf } from "../rig/core.js";
import { part } from "../rig/folder.js";

const catalog = compile(`
catalog: edges
version: "1"
sources: { a: {}, b: {} }
checks: { plain: { require: self.certificate != null }, below: { require: self.certificate <= b.n } }
types:
  timely: { adapter: x, fresh: { a: 10s } }
  sum: { adapter: x, bind: [a.n + b.n], success: { when: a.n == b.n, within: 1s }, warn: 'self.reasons[0]' }
  uncertified: { adapter: x, checks: [plain] }
  certified: { adapter: x, certificate: a.n }
  bounded: { adapter: x, certificate: a.n, checks: [below] }
`);

function judged(type, readings, basis?) {
  const state = Object.assign(createState(catalog, 0), { now: 20_000, readings: new Map(Object.entries(readings)) });
  const head = { id: "b", agent: "agent", retryKey: "key", admittedAt: 0 };
  const [component] = admit(state, head, judgeForm(catalog, [part("c", type)]), basis).components;
  return { state, component, rules: component.rules, codes: codesOf(component) };
}
const one = { value: { n: 1 } };

test.each([
  [10_000, []],
  [9_999, ["stale"]],
  [22_000, []],
  [22_001, ["stale"]],
])("evidence of 10 s that was stamped at %i ms, at 20,000", (updatedAt, codes) => {
  const { state, rules, ...found } = judged("timely", { a: { ...one, updatedAt } });
  expect([found.codes, freshUntil(state, rules)]).toEqual([codes, updatedAt + 10_000]);
});

test("a source that was never read supports nothing", () => {
  const { state, component, rules, codes } = judged("timely", {});
  expect([codes, freshUntil(state, rules)]).toEqual([["unavailable"], Number.NEGATIVE_INFINITY]);
  expect(judged("certified", {}).codes).toEqual(["unavailable"]);
  expect(new Support(state, component, rules).sees(catalog.types.get("sum").success.when)).toBe(false);
});

test("a bound value needs each of its sources in the basis", () => {
  const { state, component, rules, codes } = judged("sum", { a: one, b: one }, new Map([["a", one.value]]));
  expect([codes, aside(state, component, rules.warn)]).toEqual([["no_basis"], component.reasons[0].message]);
});

test("success is not seen while one of its sources is unreadable", () => {
  const seen = (b) => {
    const { state, component, rules } = judged("sum", { a: one, b });
    return new Support(state, component, rules).sees(rules.success.when);
  };
  expect([seen(one), seen({ ...one, error: "it is down" })]).toEqual([true, false]);
});

test("a check that reads a certificate is tried even where there is none", () => {
  expect(judged("uncertified", {}).codes).toEqual(["check_failed"]);
});

test("a check that reads a certificate is tried again at the gate", () => {
  const { state, component, codes } = judged("bounded", { a: one, b: one });
  state.readings.set("b", { value: { n: 0 } });
  expect([codes, spend(state, component), component.phase]).toEqual([[], undefined, "invalidated"]);
});
