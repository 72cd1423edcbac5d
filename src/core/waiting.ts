// How a retained component moves through its phases, and who watches the world for it meanwhile.
import { callEnds } from "./history.js";
import type { Component, Reason } from "./model.js";
import type { Milestone, Phase } from "./phases.js";
import { enlist, markReady, release } from "./resources.js";
import { clockSource, record, type State, unwatch, watch } from "./state.js";

/** Its rules must hold while it waits, runs, or has a descendant waiting. */
export const isWatched = ({ stage, holds }: Component): boolean => stage !== "over" || holds > 0;

const holdsParents = ({ stage, holds }: Component): boolean => stage === "waiting" || holds > 0;

function hasReached({ phase, accepted }: Component, milestone: Milestone): boolean {
  if (milestone === "dispatched") return accepted;
  return milestone === "retained" || phase === milestone;
}

export function startWaiting(state: State, retained: readonly Component[]): void {
  for (const component of retained) {
    component.bundle.active++;
    if (component.approval) component.unmet++;
    component.deadline = state.now + (component.rules?.expiresMs ?? Number.POSITIVE_INFINITY);
    for (const { component: parent, phase } of component.parents) {
      parent.dependents.push({ component, phase });
      if (!hasReached(parent, phase)) component.unmet++;
    }
    changeHolds(state, component, 1);
    rewatch(state, component);
    enlist(state, component);
  }
  for (const component of retained) if (component.unmet === 0) markReady(state, component);
}

/** Tells each ancestor whether anything below it still waits. */
function changeHolds(state: State, from: Component, change: 1 | -1): void {
  const queue = [from];
  for (const component of queue) {
    for (const { component: parent } of component.parents) {
      const before = holdsParents(parent);
      parent.holds += change;
      if (holdsParents(parent) === before) continue;
      rewatch(state, parent);
      queue.push(parent);
    }
  }
}

function rewatch(state: State, component: Component): void {
  const { rules, stage } = component;
  unwatch(state, component);
  if (!rules || !isWatched(component)) return;
  watch(state, component, stage === "over" ? rules.standing : rules.footprint);
  if (rules.readsClock) watch(state, component, [clockSource]);
}

export function moveTo(
  state: State,
  component: Component,
  stage: Component["stage"],
  phase: Phase,
  reasons: readonly Reason[] = [],
): void {
  const { bundle, slot, generation, result } = component;
  const held = holdsParents(component);
  const changed = phase !== component.phase;
  Object.assign(component, { stage, phase, reasons, deadline: Number.POSITIVE_INFINITY });
  if (changed) record(state, bundle, { kind: "phase", bundle: bundle.id, slot, generation, phase, reasons, result });
  if (held && !holdsParents(component)) changeHolds(state, component, -1);
  rewatch(state, component);
  if (stage !== "over") return;
  bundle.active--;
  release(state, component);
  callEnds(state, component);
}

export function reach(state: State, { dependents }: Component, milestone: Milestone): void {
  for (const { component, phase } of dependents) {
    if (phase === milestone && --component.unmet === 0 && component.stage === "waiting") markReady(state, component);
  }
}
