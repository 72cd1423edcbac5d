// How a component that was retained is ended, and what falls with it.
import { streams } from "./entries.js";
import { reachable } from "./graph.js";
import { dependentsOf, fellWith } from "./lineage.js";
import type { Component, Reason } from "./model.js";
import { openObligation, reviewObligation } from "./obligations.js";
import { pausedFor } from "./pause.js";
import type { State } from "./state.js";
import { inherited } from "./support.js";
import { moveTo } from "./waiting.js";

export type Loss = readonly [Component, readonly Reason[]];

/** A message that is on its way cannot be called back, and neither can anything that is over. */
export const canBeEnded = ({ stage, rules }: Component): boolean =>
  stage === "waiting" || (stage === "running" && rules?.kind === "action");

export function tellToStop(state: State, component: Component): void {
  component.busy++;
  component.bundle.stopping++;
  component.stop = "It is being stopped. halo_status will say what came of that.";
  state.outbox.stops.push(component);
}

/** Takes all of a step's losses at once, so that one with reasons of its own is not taken for one that only fell. */
export function block(state: State, losses: readonly Loss[]): void {
  const ended = losses.filter(([component]) => canBeEnded(component));
  const lapsed = losses.filter(([component]) => !canBeEnded(component));
  for (const [component] of ended) if (component.stage === "running") tellToStop(state, component);
  end(state, ended);
  for (const [prerequisite, reasons] of lapsed) {
    for (const heir of nearestWaiting(prerequisite)) {
      if (heir.stage === "waiting") end(state, [[heir, inherited(reasons, prerequisite, heir)]]);
    }
  }
}

/** Ends components for reasons of their own, and invalidates every descendant that has not left. */
export function end(state: State, losses: readonly Loss[]): void {
  const causes = new Map<Component, Component>();
  for (const [component, reasons] of losses) {
    moveTo(state, component, "over", component.stage === "waiting" ? "invalidated" : "failed", reasons);
    causes.set(component, component);
  }
  for (const [component, cause] of causes) {
    for (const dependent of dependentsOf(component)) {
      // Nothing waits below one that is over and holds nothing.
      if (causes.has(dependent) || (dependent.stage === "over" && dependent.holds === 0)) continue;
      causes.set(dependent, cause);
      if (dependent.stage === "waiting") moveTo(state, dependent, "over", "invalidated", [fellWith(cause)]);
    }
  }
  for (const [component] of losses) openObligation(state, component);
  // An obligation below what has just ended is no longer ready.
  for (const bundle of new Set(losses.map(([component]) => component.bundle)))
    for (const obligation of bundle.obligations)
      if (obligation.record.state === "ready_for_readmission") reviewObligation(state, obligation);
}

function nearestWaiting(prerequisite: Component): Component[] {
  const below = reachable([prerequisite], (component) =>
    component.stage !== "waiting" && component.holds > 0 ? dependentsOf(component) : [],
  );
  return [...below].filter(({ stage }) => stage === "waiting").sort((a, b) => a.rank - b.rank);
}

export function cancel(state: State, components: readonly Component[], cause = "It was cancelled."): void {
  const reasons: Reason[] = [{ code: "cancelled", message: `${cause} To do it after all, submit it anew.` }];
  block(
    state,
    components.filter(canBeEnded).map((component) => [component, reasons]),
  );
}

/** Resuming revives nothing: what was ended has to be handed in again. */
export function setPaused(state: State, paused: boolean, by: string, components: readonly Component[]): void {
  state.pausedBy = paused ? by : undefined;
  state.outbox.entries.push({ kind: paused ? "paused" : "resumed", bundle: streams.pause, by });
  const losses = components.filter(canBeEnded).map((component) => [component, pausedFor(state, component)] as const);
  block(
    state,
    losses.filter(([, reasons]) => reasons.length > 0),
  );
}
