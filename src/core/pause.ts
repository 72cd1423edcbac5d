// The stop switch. It spares what stops other things, so that whatever is under way can still be brought to rest.
import type { Component, Reason } from "./model.js";
import type { State } from "./state.js";

export function pausedFor({ pausedBy }: State, { rules }: Component): Reason[] {
  if (pausedBy === undefined || !rules || rules.whilePaused) return [];
  return [
    { code: "paused", message: "The operator has paused the gate. Wait until they resume it.", route: rules.route },
  ];
}
