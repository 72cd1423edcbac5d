// The protocol's own work, with no I/O, beside what others take for less.
import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { preparsePolicySet, statefulIsAuthorized } from "@cedar-policy/cedar-wasm/nodejs";
import canonicalize from "canonicalize";
import { admit } from "#halo/core/admission.js";
import { deepFreeze } from "#halo/core/digest.js";
import { judgeForm } from "#halo/core/form.js";
import { verdictOn } from "#halo/core/gate.js";
import type { Bundle } from "#halo/core/model.js";
import { finishStep, sourcesChanged } from "#halo/core/review.js";
import type { State } from "#halo/core/state.js";
import { createState } from "#halo/core/state.js";
import { defineCatalog } from "#halo/index.js";
import type { Row } from "./measure.js";
import { batched, ratio } from "./measure.js";

const range = (length: number): number[] => Array.from({ length }, (_, index) => index);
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

function fresh(): State {
  const state = createState(catalog, 0);
  state.readings.set("world", { value: fields, updatedAt: 0 }).set("other", { value: { ok: true }, updatedAt: 0 });
  return state;
}

function admitted(state: State, sent: readonly object[]): Bundle {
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

export async function check(): Promise<Row[]> {
  const state = fresh();
  const before = range(16).map((index) => ({ id: `p${index}`, type: "plain" }));
  const action = admitted(state, [
    ...before,
    { id: "a", type: "guarded", requires: before.map(({ id }) => ({ id, phase: "retained" })) },
  ]).components.at(-1);
  const token = action?.token;
  assert.ok(token);
  const conditions = range(32)
    .map((index) => `context.f${index} <= ${index + 10}`)
    .join(" && ");
  preparsePolicySet("bench", { staticPolicies: `permit(principal, action, resource) when { ${conditions} };` });
  const [principal, act, resource] = [
    { type: "Agent", id: "a" },
    { type: "Action", id: "a" },
    { type: "Thing", id: "a" },
  ];
  const request = { principal, action: act, resource, context: fields, preparsedPolicySetId: "bench", entities: [] };
  const ours = (): void => assert.ok(verdictOn(state, action, token)?.pass);
  const cedar = (): void => {
    const answer = statefulIsAuthorized(request);
    assert.ok(answer.type === "success" && answer.response.decision === "allow");
  };
  return [ratio("Gate check (16 prerequisites, 32 rules) against Cedar", await batched([ours, cedar], 50, 200), 0.1)];
}

export async function admission(): Promise<Row[]> {
  const edges = range(32)
    .flatMap((to) => range(to).map((from) => [to, from] as const))
    .filter(([to, from]) => to - from <= 8)
    .slice(0, 200);
  assert.equal(edges.length, 200);
  const requires = (index: number): object[] =>
    edges.filter(([to]) => to === index).map(([, from]) => ({ id: `c${from}`, phase: "observed_success" }));
  const sent = range(32).map((n) => ({
    id: `c${n}`,
    type: "usual",
    payload: { n, note: "A few words." },
    requires: requires(n),
  }));
  const digests = (): string[] => sent.map((component) => hash("sha256", canonicalize(component) ?? ""));
  return [
    ratio(
      "Admission (32 components, 200 edges) against their digests alone",
      await batched([() => admitted(fresh(), sent), digests], 10, 300),
      2,
    ),
  ];
}

export async function change(): Promise<Row[]> {
  const changing = (count: number): (() => void) => {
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
      assert.ok(watcher && finishStep(state).timed.has(watcher));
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
