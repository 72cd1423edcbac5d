import { expect, test } from "vitest";
import { limitsOf } from "../../src/core/limits.js";
import { compile } from "../rig/bench.js";

const catalog = compile(`
catalog: limited
version: "1"
params: { most: 5, least: 1, fee: 2, height: 30, currency: EUR, threshold: 9 }
sources: { bank: {} }
limits:
  fee: {}
  height: { types: [lift], note: above the ground }
budgets: { daily: { types: [pay], limit: 3, per: 1d } }
checks:
  small: { require: payload.n <= params.most && payload.unit == params.currency }
  large: { require: payload.n >= params.least }
  solvent: { require: bank.balance > params.threshold }
types:
  pay: { adapter: a, payload: { type: object }, checks: [small, solvent], preconditions: [large] }
  lift: { adapter: a }
`);
const shownFor = (...names) =>
  limitsOf(
    catalog,
    names.map((name) => catalog.types.get(name)),
  );

test("a type shows its budgets and the numbers that its payload is checked against, and no other param", () => {
  expect(shownFor("pay")).toEqual(["fee 2", "most 5", "least 1", "budget daily 3 in 86400 s"]);
});

test("a limit that names types is shown for those alone, with its note", () => {
  expect(shownFor("lift")).toEqual(["fee 2", "height 30 (above the ground)"]);
});

test("a limit that two types share is said once", () => {
  expect(shownFor("lift", "pay").filter((limit) => limit.startsWith("fee"))).toEqual(["fee 2"]);
});
