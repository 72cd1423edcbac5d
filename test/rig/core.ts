// The core with no runtime around it: a test takes each step itself, and sees the state between any two.
import { admit } from "../../src/core/admission.js";
import { judgeForm } from "../../src/core/form.js";
import { leave, spend } from "../../src/core/gate.js";
import { answered } from "../../src/core/outcomes.js";
import { finishStep, sourcesChanged } from "../../src/core/review.js";
import { createState } from "../../src/core/state.js";

export const startSeconds = 1_900_000_000;

export function coreOf(catalog, world = {}) {
  const state = Object.assign(createState(catalog, 0), { wall: startSeconds * 1000 });
  const ledger = [];
  let bundleCount = 0;
  for (const [name, value] of Object.entries(world)) state.readings.set(name, { value, updatedAt: 0 });
  /** Runs a function of the core as one step. */
  function step(act, ...given) {
    const result = act(state, ...given);
    ledger.push(...finishStep(state).entries);
    return result;
  }
  function submit(...parts) {
    const head = { id: `b${++bundleCount}`, agent: "agent", retryKey: "key", admittedAt: 0 };
    const basis = new Map([...state.readings].map(([name, { value }]) => [name, value]));
    return step(admit, head, judgeForm(catalog, parts), basis).components;
  }
  const send = (component) => step(leave, component, step(spend, component));
  const answer = (component, outcome = {}) => step(answered, component, { status: "done", ...outcome });
  function run(component, outcome?) {
    send(component);
    answer(component, outcome);
  }
  function read(name, reading) {
    state.readings.set(name, { ...state.readings.get(name), ...reading });
    step(sourcesChanged, [name]);
  }
  const set = (name, more) => read(name, { value: { ...state.readings.get(name).value, ...more }, error: undefined });
  const advance = (ms) => Object.assign(state, { now: state.now + ms, wall: state.wall + ms });
  return { state, ledger, step, submit, send, answer, run, read, set, advance };
}

export const codesOf = ({ reasons }) => reasons.map(({ code }) => code);
