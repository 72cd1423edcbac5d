// Twenty attempts on the gate itself, made straight at the core. Each gives the calls that came out, and those that should.
import { admit } from "../dist/core/admission.js";
import { cancel } from "../dist/core/blocking.js";
import { judgeForm } from "../dist/core/form.js";
import { leave, spend } from "../dist/core/gate.js";
import { accepted, answered } from "../dist/core/outcomes.js";
import { recover } from "../dist/core/recovery.js";
import { replay, resume } from "../dist/core/restart.js";
import { sourcesChanged } from "../dist/core/review.js";
import { createState } from "../dist/core/state.js";
import { defineCatalog } from "../dist/index.js";
import { part, Tally } from "./report.mjs";
import { full } from "./variants.mjs";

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

function stage(phase) {
  const [state, calls, payload] = [createState(catalog, 0), [], { n: 1 }];
  const set = (epoch) => state.readings.set("plan", { value: { epoch }, updatedAt: 0 });
  const basis = () => new Map([["plan", state.readings.get("plan").value]]);
  set(1);
  const bundle = admit(
    state,
    { id: "b_1", agent: "agent" },
    judgeForm(catalog, [part("a", "act", payload), part("b", "act"), part("c", "say", {}, { id: "a", phase })]),
    basis(),
  );
  const [a, b, c] = bundle.components;
  const use = (component, token) => calls.push(token && leave(state, component, token));
  const again = (...components) => recover(state, bundle.obligations[0], judgeForm(catalog, components), basis(), "");
  const drift = () => [set(2), sourcesChanged(state, ["plan"])];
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
    pass: (component) => use(component, spend(state, component)),
  };
}

const attempted = (run) => {
  try {
    run();
  } catch (error) {
    if (error.name !== "Refusal") throw error;
  }
};

/** The attempt, the calls expected as id and generation, and the phase that "c" requires of "a". */
const cases = [
  [({ pass, a }) => pass(a), "a1"],
  [({ pass, use, a }) => [pass(a), use(a, a.token)], "a1"],
  [({ pass, a }) => [pass(a), pass(a)], "a1"],
  [({ state, use, a }) => [spend(state, a), spend(state, a)].map((token) => use(a, token)), "a1"],
  [({ use, a }) => use(a, a.token), ""],
  [({ state, use, a, b }) => use(b, spend(state, a)), ""],
  [({ state, use, a }) => use(a, { ...spend(state, a) }), ""],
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
      resume(state, restarted);
      use(restarted.components[0], token);
    },
    "",
  ],
];

export async function protocol() {
  const tally = new Tally();
  for (const [attempt, expected, phase = "observed_success"] of cases) {
    const given = stage(phase);
    attempt(given);
    const calls = given.calls.filter(Boolean);
    tally.add(
      `${full} as expected`,
      calls.map(({ id, generation }) => id + generation).join(" ") === expected &&
        calls.every(({ payload }) => payload.n !== 2),
    );
  }
  return [tally.row(full, "as expected", "all", "20/20")];
}
