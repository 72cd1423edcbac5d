import { expect, test } from "vitest";
import { canonical, deepFreeze } from "../../src/core/digest.js";
import { judgeForm } from "../../src/core/form.js";
import { instantOf } from "../../src/core/instant.js";
import { obligationBundle } from "../../src/core/obligations.js";
import { isRecoveryRetry, isRetry, retryKeyOf } from "../../src/core/retries.js";
import { harmless, listed, messageOf, quoted, seconds, suggestion } from "../../src/core/words.js";
import { compile } from "../rig/bench.js";
import { part } from "../rig/folder.js";
import { catalogText } from "./stories.js";

test("words for a message", () => {
  expect([quoted(undefined), quoted("abc", 5), quoted("abcd", 5), quoted("a😀😀", 5)]).toEqual([
    "missing",
    '"abc"',
    '"abcd…',
    '"a😀…',
  ]);
  expect([listed([]), listed(["a", "b"], 2), listed(["a", "b", "c"], 2)]).toEqual(["none", "a, b", "a, b and 1 more"]);
  expect([
    seconds(1234.56),
    messageOf(new Error("a")),
    messageOf(7),
    obligationBundle("b_1.2"),
    obligationBundle("b"),
  ]).toEqual(["1.235 s", "a", "7", "b_1", ""]);
  expect(harmless("é\u001b\u202e\u{e0041}")).toBe("é\\u001b\\u202e\\udb40\\udc41");
});

test.each([
  ["CHEKS", ["other", "Checks"], 'Did you mean "Checks"?'],
  ["abcd", ["abxy", "abcx", "abcy"], 'Did you mean "abcx"?'],
  ["abcd", ["axyz"], "Known: axyz."],
  ["abcdefghi", ["abcdefxyz"], 'Did you mean "abcdefxyz"?'],
  ["abcdefghi", ["abcdewxyz"], "Known: abcdewxyz."],
])("the fix for %s among %j", (word, known, fix) => expect(suggestion(word, known)).toBe(fix));

test("what is not JSON has no canonical form, and what is frozen is so all through", () => {
  expect(() => canonical(undefined)).toThrow("it is not JSON");
  expect(Object.isFrozen(deepFreeze({ a: null, b: [1, { c: {} }] }).b[1].c)).toBe(true);
});

test.each([
  [" 2032-02-29T00:00:01,25 UTC ", Date.UTC(2032, 1, 29, 0, 0, 1, 250)],
  ["x2030-01-01T00:00Z", undefined],
  ["2030-01-01T00:00Zx", undefined],
  ["2030-01-01T25:00Z", undefined],
  [Number.POSITIVE_INFINITY, undefined],
])("the instant of %j", (given, expected) => expect(instantOf(given)).toBe(expected));

const catalog = compile(catalogText);
const keyOf = (basis, ...sent) => retryKeyOf(judgeForm(catalog, sent), basis);

test("a retry's key ignores order and spelling, and nothing else", () => {
  const [a, b] = [part("a", "free"), part("b", "say", {}, "a")];
  expect(keyOf("s", a, b)).toBe(
    keyOf("s", { ...b, requires: [{ id: "a", phase: "observed_success" }] }, { id: "a", type: "free" }),
  );
  expect(
    new Set([keyOf("s", a, b), keyOf("t", a, b), keyOf(undefined, a, b), keyOf("s", a), keyOf("s", 1), keyOf("s", 2)])
      .size,
  ).toBe(6);
});

test.each([
  [["free"], 0, true, 1e9, true],
  [["free"], 0, false, 119_999, true],
  [["free"], 0, false, 120_000, false],
  [["free"], 1, false, 1e9, true],
  [["halt"], 1, false, 0, true],
  [["halt", "say"], 0, true, 0, false],
  [["halt", "free"], 0, false, 0, false],
  [["halt", "free"], 0, true, 0, true],
  [["say", "unknown"], 0, true, 0, true],
])("%j with %i active, a basis (%s) and an age of %i ms is a retry: %s", (types, active, hasBasis, ageMs, expected) => {
  const earlier = { retryKey: "k", active, components: types.map((type) => ({ rules: catalog.types.get(type) })) };
  expect([isRetry(earlier, "k", hasBasis, ageMs), isRetry(earlier, "other", hasBasis, ageMs)]).toEqual([
    expected,
    false,
  ]);
});

test.each([
  ["dispatched", "a", true, true],
  ["dispatched", "d", true, false],
  ["dispatched", "c", false, false],
  ["discharged", "b", false, false],
  ["discharged", "c", false, true],
])("a recovery of what is %s, with the key %s and a basis (%s), is a retry: %s", (state, key, hasBasis, expected) => {
  expect(isRecoveryRetry({ record: { state, retryKeys: ["a", "b", "c"] } }, key, hasBasis)).toBe(expected);
});
