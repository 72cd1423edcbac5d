// The stop switch. It spares what stops other things, so that whatever is under way can still be brought to rest.
import { block, canBeEnded } from "./blocking.js";
import { streams } from "./entries.js";
import type { Component, Reason } from "./model.js";
import type { State } from "./state.js";

export function pausedFor({ pausedBy }: State, { rules }: Component): Reason[] {
  if (pausedBy === undefined || !rules || rules.whilePaused) return [];
  return [
    { code: "paused", message: "The operator has paused the gate. Wait until they resume it.", route: rules.route },
  ];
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
