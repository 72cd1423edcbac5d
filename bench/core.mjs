// The protocol's own work, with no I/O, beside what others take for less.
import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { preparsePolicySet, statefulIsAuthorized } from "@cedar-policy/cedar-wasm/nodejs";
import canonicalize from "canonicalize";
import { admit } from "../dist/core/admission.js";
import { deepFreeze } from "../dist/core/digest.js";
import { judgeForm } from "../dist/core/form.js";
import { verdictOn } from "../dist/core/gate.js";
import { finishStep, sourcesChanged } from "../dist/core/review.js";
import { createState } from "../dist/core/state.js";
import { defineCatalog } from "../dist/index.js";
import { batched, ratio } from "./measure.mjs";

const range = (length) => Array.from({ length }, (_, index) => index);
const fields = Object.fromEntries(range(32).map((index) => [`f${index}`, index]));
const payload = {
  type: "object",
  properties: { n: { type: "integer" }, note: { type: "string" } },
  required: ["n"],
  additionalProperties: false,
};

const catalog = defineCatalog({
  catalog: "bench",
  version: "1",
  sources: { world: {}, other: {} },
  checks: {
    ...Object.fromEntries(range(32).map((index) => [`c${index}`, { require: `world.f${index} <= ${index + 10}` }])),
    elsewhere: { require: "other.ok" },
  },
  types: {
    plain: { adapter: "a" },
    guarded: { adapter: "a", checks: range(32).map((index) => `c${index}`) },
    usual: { adapter: "a", payload, bind: ["world.f0"], checks: ["c1", "c2"] },
    unrelated: { adapter: "a", checks: ["elsewhere"] },
  },
}).compile();

const basis = new Map([["world", deepFreeze(fields)]]);

function fresh() {
  const state = createState(catalog, 0);
  state.readings.set("world", { value: fields, updatedAt: 0 }).set("other", { value: { ok: true }, updatedAt: 0 });
  return state;
}

function admitted(state, sent) {
  const bundle = admit(
    state,
    { id: "b_1", agent: "agent", retryKey: "", admittedAt: 0 },
    judgeForm(catalog, sent),
    basis,
  );
  finishStep(state);
  assert.equal(bundle.active, sent.length);
  return bundle;
}

export async function check() {
  const state = fresh();
  const before = range(16).map((index) => ({ id: `p${index}`, type: "plain" }));
  const action = admitted(state, [
    ...before,
    { id: "a", type: "guarded", requires: before.map(({ id }) => ({ id, phase: "retained" })) },
  ]).components.at(-1);
  const conditions = range(32)
    .map((index) => `context.f${index} <= ${index + 10}`)
    .join(" && ");
  preparsePolicySet("bench", { staticPolicies: `permit(principal, action, resource) when { ${conditions} };` });
  const [principal, act, resource] = ["Agent", "Action", "Thing"].map((type) => ({ type, id: "a" }));
  const request = { principal, action: act, resource, context: fields, preparsedPolicySetId: "bench", entities: [] };
  const ours = () => assert.ok(verdictOn(state, action, action.token)?.pass);
  const cedar = () => assert.equal(statefulIsAuthorized(request).response.decision, "allow");
  return [ratio("Gate check (16 prerequisites, 32 rules) against Cedar", await batched([ours, cedar], 50, 200), 0.1)];
}

export async function admission() {
  const edges = range(32)
    .flatMap((to) => range(to).map((from) => [to, from]))
    .filter(([to, from]) => to - from <= 8)
    .slice(0, 200);
  assert.equal(edges.length, 200);
  const requires = (index) =>
    edges.filter(([to]) => to === index).map(([, from]) => ({ id: `c${from}`, phase: "observed_success" }));
  const sent = range(32).map((n) => ({
    id: `c${n}`,
    type: "usual",
    payload: { n, note: "A few words." },
    requires: requires(n),
  }));
  const digests = () => sent.map((component) => hash("sha256", canonicalize(component)));
  return [
    ratio(
      "Admission (32 components, 200 edges) against their digests alone",
      await batched([() => admitted(fresh(), sent), digests], 10, 300),
      2,
    ),
  ];
}

export async function change() {
  const changing = (count) => {
    const state = fresh();
    for (let left = count; left > 0; left -= 10)
      admitted(
        state,
        range(10).map((index) => ({ id: `u${index}`, type: "unrelated" })),
      );
    const [watcher] = admitted(state, [{ id: "a", type: "usual", payload: { n: 1 } }]).components;
    return () => {
      state.readings.set("world", { value: { ...fields, f31: Math.random() }, updatedAt: 0 });
      sourcesChanged(state, ["world"]);
      assert.ok(finishStep(state).timed.has(watcher));
    };
  };
  return [
    ratio(
      "A source's change with 10,000 unrelated components waiting against 10",
      await batched([changing(10_000), changing(10)], 100, 200),
      2,
    ),
  ];
}
