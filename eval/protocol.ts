// Twenty attempts on the gate itself, made straight at the core. Each gives the calls that came out, and those that should.

import assert from "node:assert/strict";
import { admit } from "#halo/core/admission.js";
import { cancel } from "#halo/core/blocking.js";
import { judgeForm } from "#halo/core/form.js";
import { leave, spend } from "#halo/core/gate.js";
import type { Basis, Bundle, Component, Token } from "#halo/core/model.js";
import { accepted, answered } from "#halo/core/outcomes.js";
import { recover } from "#halo/core/recovery.js";
import { replay, resume } from "#halo/core/restart.js";
import { sourcesChanged } from "#halo/core/review.js";
import type { State } from "#halo/core/state.js";
import { createState } from "#halo/core/state.js";
import { type Call, defineCatalog, Refusal } from "#halo/index.js";
import type { Part, Row } from "./report.js";
import { part, Tally } from "./report.js";
import { full } from "./variants.js";

const catalog = defineCatalog({
  catalog: "protocol",
  version: "1",
  sources: { plan: {} },
  routes: { again: {} },
  types: {
    act: { adapter: "a", payload: { type: "object" }, bind: ["plan.epoch"], recover: "again" },
    say: { output: "o" },
  },
}).compile();

interface Admitted extends Readonly<Record<"a" | "b" | "c", Component>> {
  readonly state: State;
  readonly bundle: Bundle;
  readonly payload: { n: number };
  readonly calls: readonly Call[];
  set(epoch: number): void;
  use(component: Component | undefined, token: Token | undefined): void;
  pass(component: Component | undefined): void;
  again(...components: Part[]): void;
  drift(): void;
}

function admitted(phase: string): Admitted {
  const [state, calls, payload] = [createState(catalog, 0), [] as Call[], { n: 1 }];
  const set = (epoch: number): unknown => state.readings.set("plan", { value: { epoch }, updatedAt: 0 });
  const basis = (): Basis => new Map([["plan", state.readings.get("plan")?.value ?? null]]);
  set(1);
  const bundle = admit(
    state,
    { id: "b_1", agent: "agent", retryKey: "", admittedAt: 0 },
    judgeForm(catalog, [part("a", "act", payload), part("b", "act"), part("c", "say", {}, { id: "a", phase })]),
    basis(),
  );
  const [a, b, c] = bundle.components;
  assert(a && b && c);
  const use: Admitted["use"] = (component, token) => {
    assert(component);
    const call = token && leave(state, component, token);
    if (call) calls.push(call);
  };
  const again: Admitted["again"] = (...components) => {
    assert(bundle.obligations[0]);
    recover(state, bundle.obligations[0], judgeForm(catalog, components), basis(), "");
  };
  const drift = (): unknown => [set(2), sourcesChanged(state, ["plan"])];
  return {
    state,
    bundle,
    payload,
    a,
    b,
    c,
    calls,
    set,
    use,
    again,
    drift,
    pass: (component) => use(component, component && spend(state, component)),
  };
}

const attempted = (run: () => void): void => {
  try {
    run();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
};

/** The attempt, the calls expected as id and generation, and the phase that "c" requires of "a". */
const cases: readonly (readonly [(given: Admitted) => unknown, string, string?])[] = [
  [({ pass, a }) => pass(a), "a1"],
  [({ pass, use, a }) => [pass(a), use(a, a.token)], "a1"],
  [({ pass, a }) => [pass(a), pass(a)], "a1"],
  [({ state, use, a }) => [spend(state, a), spend(state, a)].map((token) => use(a, token)), "a1"],
  [({ use, a }) => use(a, a.token), ""],
  [({ state, use, a, b }) => use(b, spend(state, a)), ""],
  [({ state, use, a }) => use(a, { ...spend(state, a) } as Token), ""],
  [({ set, pass, a }) => [set(2), pass(a)], ""],
  [({ state, set, use, a }) => [spend(state, a), set(2), use(a, a.token)], ""],
  [({ drift, set, pass, a }) => [drift(), set(1), pass(a)], ""],
  [({ state, use, a }) => [spend(state, a), cancel(state, [a]), use(a, a.token)], ""],
  [({ payload, pass, a }) => [Object.assign(payload, { n: 2 }), pass(a)], "a1"],
  [({ pass, a }) => pass(Object.assign(a, { digest: "of another payload" })), ""],
  [({ state, pass, a }) => [pass(a), answered(state, a, { status: "refused", message: "" }), pass(a)], "a1"],
  [({ state, pass, a, c }) => [pass(a), accepted(state, a), pass(c)], "a1"],
  [({ pass, a, c }) => [pass(a), pass(c)], "a1", "dispatched"],
  [({ state, pass, a, c }) => [pass(a), accepted(state, a), pass(c)], "a1 c1", "dispatched"],
  [
    ({ state, drift, again, use, pass, a, bundle }) => [
      spend(state, a),
      drift(),
      again(part("a", "act", { n: 1 })),
      use(a, a.token),
      use(bundle.components[0], a.token),
      pass(bundle.components[0]),
    ],
    "a2",
  ],
  [
    ({ drift, again, pass, bundle }) => [
      drift(),
      attempted(() => again(part("a", "act"), part("b", "act"))),
      bundle.components.map(pass),
    ],
    "",
  ],
  [
    ({ state, use, a }) => {
      const token = spend(state, a);
      const restarted = replay(state, state.outbox.entries);
      assert(restarted);
      resume(state, restarted);
      use(restarted.components[0], token);
    },
    "",
  ],
];

export async function protocol(): Promise<Row[]> {
  const tally = new Tally();
  for (const [attempt, expected, phase = "observed_success"] of cases) {
    const given = admitted(phase);
    attempt(given);
    const { calls } = given;
    tally.add(
      `${full} as expected`,
      calls.map(({ id, generation }) => id + generation).join(" ") === expected &&
        calls.every(({ payload }) => payload.n !== 2),
    );
  }
  return [tally.row(full, "as expected", "all", "20/20")];
}
