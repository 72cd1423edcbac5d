// What becomes of a component after it has left.
import { bind } from "./admission.js";
import { block, end } from "./blocking.js";
import { callEnds, noteCall } from "./history.js";
import type { Json } from "./json.js";
import type { Component, Reason } from "./model.js";
import { release } from "./resources.js";
import type { State } from "./state.js";
import { aside, Support } from "./support.js";
import { moveTo, reach } from "./waiting.js";
import { ending } from "./words.js";

export type Outcome =
  /** `unrecorded` stands for the result in the catalog's `history`, and is neither stored nor shown. */
  | { readonly status: "done"; readonly result?: Json; readonly unrecorded?: Json }
  /** `refused` promises that it did not happen. When in doubt, an adapter says `unknown`. */
  | { readonly status: "refused" | "unknown" | "not_observed"; readonly message: string; readonly result?: Json };

export const unknownOutcome = (cause: string): Reason => ({
  code: "outcome_unknown",
  message: `It was sent, and may or may not have happened: ${ending(cause)} Look at the world before you send it again.`,
});

/** The adapter has taken the call. Dependents that wait for `dispatched` may go. */
export function accepted(state: State, component: Component): void {
  if (component.stage !== "running" || component.rules?.kind !== "action") return;
  if (component.accepted) return;
  component.accepted = true;
  reach(state, component, "dispatched");
}

export function answered(state: State, component: Component, outcome: Outcome): void {
  const { rules, stage } = component;
  if (stage !== "running" || !rules) {
    afterwards(state, component, `The adapter answered: ${outcome.status === "done" ? "done" : outcome.message}`);
    return;
  }
  component.busy--;
  if (outcome.result !== undefined) component.result = outcome.result;
  switch (outcome.status) {
    case "done":
      noteCall(state, component, { result: outcome.unrecorded ?? outcome.result });
      accepted(state, component);
      if (!rules.success) succeed(state, component);
      else awaitSuccess(state, component, rules.success.withinMs);
      return;
    case "refused":
      end(state, [
        [
          component,
          [{ code: "adapter_failed", message: `It was refused: ${ending(outcome.message)}`, route: rules.route }],
        ],
      ]);
      return;
    case "unknown":
      end(state, [[component, [unknownOutcome(outcome.message)]]]);
      return;
    case "not_observed": {
      const message = `It was accepted, but ${ending(outcome.message.trim() || "it was not seen to succeed")} Look before you send it again.`;
      // An action may still be under way, so it is told to stop. A message cannot be.
      (rules.kind === "action" ? block : end)(state, [[component, [{ code: "not_observed", message }]]]);
    }
  }
}

/** A call has come to its end after its component did. */
function afterwards(state: State, component: Component, note: string): void {
  const { bundle, slot, generation } = component;
  // Not through `record`: the bundle may have been closed meanwhile, and this does not change it.
  state.outbox.entries.push({ kind: "afterwards", bundle: bundle.id, slot, generation, note });
  component.busy--;
  release(state, component);
  callEnds(state, component);
}

/** An adapter has said what came of the stop that it was told to make. */
export function stopped(state: State, component: Component, note: string): void {
  reportStop(state, component, note);
  component.bundle.stopping--;
  state.outbox.changed.add(component.bundle);
  component.busy--;
  release(state, component);
  callEnds(state, component);
}

export function reportStop(state: State, component: Component, note: string): void {
  const { bundle, slot, generation } = component;
  component.stop = note;
  state.outbox.entries.push({ kind: "afterwards", bundle: bundle.id, slot, generation, note, stop: true });
}

/** Adds to the component's warning: these words, or else those of its type's `warn`. */
export function warn(state: State, component: Component, words = aside(state, component, component.rules?.warn)): void {
  const { bundle, slot, generation } = component;
  if (typeof words !== "string" || words === "" || component.warning?.includes(words)) return;
  const warning = component.warning === undefined ? words : `${component.warning} ${words}`;
  component.warning = warning;
  state.outbox.entries.push({ kind: "warned", bundle: bundle.id, slot, generation, warning });
}

function awaitSuccess(state: State, component: Component, withinMs: number): void {
  component.awaitsSuccess = true;
  component.deadline = state.now + withinMs;
  state.outbox.timed.add(component);
}

export function watchForSuccess(state: State, component: Component): void {
  const { rules, stage, awaitsSuccess } = component;
  if (stage !== "running" || !awaitsSuccess || !rules?.success) return;
  if (new Support(state, component, rules).sees(rules.success.when)) succeed(state, component);
}

function succeed(state: State, component: Component): void {
  if (component.window + 1 < component.windows.length) {
    // The next window of a rolling action: a new witness, sequence and token, and the whole gate again.
    Object.assign(component, {
      window: component.window + 1,
      awaitsSuccess: false,
      deadline: Number.POSITIVE_INFINITY,
    });
    bind(state, component);
    state.outbox.ready.push(component);
    return;
  }
  const phase = component.rules?.kind === "action" ? "observed_success" : "emitted";
  moveTo(state, component, "over", phase);
  reach(state, component, phase);
}
