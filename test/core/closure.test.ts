import fc from "fast-check";
import { expect, test } from "vitest";
import { judgeBundle } from "../../src/core/admission.js";
import { judgeForm } from "../../src/core/form.js";
import { createState } from "../../src/core/state.js";
import { compile } from "../rig/bench.js";

const catalog = compile(`
catalog: closure
version: "1"
checks: { ok: { require: payload.ok } }
types:
  act: { adapter: effects, payload: { type: object }, checks: [ok] }
`);

function retained(nodes) {
  const sent = nodes.map(({ ok, requires }, index) => ({
    id: `c${index}`,
    type: "act",
    payload: { ok },
    requires: requires.map((other) => `c${other}`),
  }));
  const bundle = judgeBundle(
    createState(catalog, 0),
    { id: "b", agent: "a", retryKey: "", admittedAt: 0 },
    judgeForm(catalog, sent),
    undefined,
  );
  return bundle.components.flatMap(({ phase }, index) => (phase === "retained" ? index : []));
}

/** Tries every subset, and keeps the largest that is supported and can be put in an order with prerequisites first. */
function bruteForce(nodes) {
  let best = [];
  for (let bits = 0; bits < 2 ** nodes.length; bits++) {
    const subset = [...nodes.keys()].filter((index) => bits & (1 << index));
    const placed = new Set();
    for (const _ of subset)
      for (const index of subset) if (nodes[index].requires.every((other) => placed.has(other))) placed.add(index);
    if (placed.size === subset.length && subset.every((index) => nodes[index].ok) && subset.length > best.length)
      best = subset;
  }
  return best;
}

const ok = fc.nat(4).map((roll) => roll > 0);

test("closure is the greatest supported set, with cycles and missing prerequisites", () => {
  const graphs = fc.array(fc.record({ ok, requires: fc.uniqueArray(fc.nat(8), { maxLength: 2 }) }), {
    minLength: 1,
    maxLength: 9,
    size: "max",
  });
  fc.assert(
    fc.property(graphs, (nodes) => void expect(retained(nodes)).toEqual(bruteForce(nodes))),
    { seed: 1, numRuns: 1000 },
  );
});

test("closure is the greatest supported set, in deep graphs sent in reverse order", () => {
  const graphs = fc
    .array(fc.record({ ok, steps: fc.uniqueArray(fc.integer({ min: 1, max: 3 }), { maxLength: 3 }) }), {
      minLength: 1,
      maxLength: 9,
      size: "max",
    })
    .map((nodes) =>
      nodes.map((node, index) => ({
        ok: node.ok,
        requires: node.steps.map((step) => index + step).filter((other) => other < nodes.length),
      })),
    );
  fc.assert(
    fc.property(graphs, (nodes) => void expect(retained(nodes)).toEqual(bruteForce(nodes))),
    { seed: 2, numRuns: 1000 },
  );
});

test("closure does not recurse", () => {
  const chain = Array.from({ length: 30_000 }, (_, index) => ({
    ok: index !== 29_990,
    requires: index === 0 ? [] : [index - 1],
  }));
  expect(retained(chain)).toHaveLength(29_990);
});
