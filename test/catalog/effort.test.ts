// Left unmetered, each of these would run for hours. They are judged by their answer, not by a clock.
import { expect, test } from "vitest";
import { judgeBundle } from "../../src/core/admission.js";
import { judgeForm } from "../../src/core/form.js";
import { createState } from "../../src/core/state.js";
import { compile } from "../rig/bench.js";

function judged(require, schema, payload) {
  const catalog = compile(
    JSON.stringify({
      catalog: "c",
      version: "1",
      checks: { c: { require } },
      types: { t: { output: "o", checks: ["c"], payload: schema } },
    }),
  );
  const [{ phase, reasons }] = judgeBundle(
    createState(catalog, 0),
    {},
    judgeForm(catalog, [{ id: "a", type: "t", payload }]),
    undefined,
  ).components;
  return reasons[0]?.message ?? phase;
}

const numbers = (length) => Array.from({ length }, (_, index) => index);
const many = { xs: numbers(100_000), text: "a".repeat(400_000) };
const tree = {
  anyOf: [
    { properties: { a: { $ref: "#/$defs/tree" } }, required: ["b"] },
    { properties: { a: { $ref: "#/$defs/tree" } }, required: ["c"] },
    { properties: { a: { $ref: "#/$defs/tree" } } },
  ],
};

test.each([
  "payload.xs.all(a, payload.xs.all(b, payload.xs.all(c, a + b + c >= 0)))",
  "payload.xs.all(a, a in payload.xs)",
  'payload.xs.all(a, !payload.text.contains("ab"))',
  "payload.xs.all(a, size(payload.text) > a)",
  "payload.xs.map(a, payload.xs + [a]).size() > 0",
  "cel.bind(ys, payload.xs, (ys + ys).exists(a, ys.exists(b, a < -b))) || true",
])("%s is cut short", (require) => expect(judged(require, {}, many)).toContain("too many steps"));

test.each([
  ["payload.xs.all(a, a >= 0 && a < size(payload.xs) && payload.xs[int(a)] == a)", many],
  ["payload.xs.all(a, payload.xs.exists_one(b, a == b))", { xs: numbers(100) }],
  [
    'payload.rows.all(row, has(row.tags) && row.?none.orValue(1) == 1 && row.tags.exists(tag, tag.matches("^a")) && type(row) == map && row.empty == null)',
    { rows: [{ tags: ["b", "a"], empty: null }] },
  ],
  ['!payload.text.matches("^(a|aa)+b$")', many],
  ['"release-1".matches(payload.pattern)', { pattern: "^release-\\d+$" }],
])("%s is not", (require, payload) => expect(judged(require, {}, payload)).toBe("retained"));

test("a pattern from the payload is bounded", () => {
  expect(judged("payload.text.matches(payload.pattern)", {}, { ...many, pattern: "(a?){900}b" })).toContain(
    "too many steps",
  );
  expect(judged("payload.text.matches(payload.pattern)", {}, { text: "a", pattern: "a".repeat(300) })).toContain(
    "256 characters",
  );
});

test.each([
  [{ properties: { text: { pattern: "^(a+)+b$" } } }, many, /must match pattern/],
  [{ properties: { text: { format: "url" } } }, { text: `http://${"a".repeat(200)} !` }, /must match format/],
  [{ properties: { xs: { uniqueItems: true } } }, { xs: numbers(80_000).map((a) => ({ a })) }, /^retained$/],
  [
    { properties: { xs: { uniqueItems: true } } },
    {
      xs: [
        { a: 1, b: 2 },
        { b: 2, a: 1 },
      ],
    },
    /same item twice/,
  ],
  [
    { properties: { xs: { items: { $ref: "#/$defs/text" } } }, $defs: { text: { type: "string" } } },
    many,
    /must be string/,
  ],
  [{ $ref: "#/$defs/tree", $defs: { tree } }, numbers(27).reduce((a) => ({ a }), {}), /too many steps/],
])("schema %# answers", (schema, payload, expected) => expect(judged("true", schema, payload)).toMatch(expected));
