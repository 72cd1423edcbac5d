// Looking again at what waits or runs, when a source changes or a limit runs out.
import { approvalOverdue } from "./approvals.js";
import { block, type Loss } from "./blocking.js";
import { type Component, isOpen, type Reason } from "./model.js";
import { readyUntil, reviewObligation } from "./obligations.js";
import { watchForSuccess } from "./outcomes.js";
import { grant } from "./resources.js";
import { emptyOutbox, historySource, type Outbox, type State, type Watcher } from "./state.js";
import { freshUntil, lostSupport } from "./support.js";
import { isWatched } from "./waiting.js";
import { quoted, seconds } from "./words.js";

export function sourcesChanged(state: State, sources: readonly string[]): void {
  review(state, new Set(sources.flatMap((source) => [...(state.watchers.get(source) ?? [])])));
}

export function review(state: State, watchers: Iterable<Watcher>): void {
  const losses: Loss[] = [];
  for (const watcher of watchers) {
    state.outbox.timed.add(watcher);
    if ("record" in watcher) {
      reviewObligation(state, watcher);
      continue;
    }
    watchForSuccess(state, watcher);
    if (!isWatched(watcher)) continue;
    const reasons = [...lostSupport(state, watcher), ...overdue(state, watcher)];
    if (reasons.length > 0) losses.push([watcher, reasons]);
  }
  block(state, losses);
}

export function overdue(state: State, component: Component): Reason[] {
  const { deadline, stage, rules } = component;
  if (state.now < deadline || !rules) return approvalOverdue(state, component);
  if (stage === "waiting") {
    const message = `It waited longer than its limit of ${seconds(rules.expiresMs ?? 0)}. Hand it in again if it is still wanted.`;
    return [{ code: "expired", message, route: rules.route }];
  }
  const message = `It was sent, but ${rules.success?.when.text} was not seen within ${seconds(rules.success?.withinMs ?? 0)}. It may still take effect: look before you send it again.`;
  return [{ code: "not_observed", message }];
}

/** When a watcher has to be looked at again even if no source changes. */
export function nextDeadline(state: State, watcher: Watcher): number {
  if ("record" in watcher)
    return isOpen(watcher.record) ? Math.min(watcher.deadline, readyUntil(state, watcher)) : Number.POSITIVE_INFINITY;
  if (!isWatched(watcher) || !watcher.rules) return Number.POSITIVE_INFINITY;
  // An age equal to its limit still passes. One that is past it has been dealt with, and must not fire for ever.
  const staleAt = freshUntil(state, watcher.rules) + 1;
  const approvalEnds =
    (watcher.stage === "waiting" ? watcher.approval?.deadline : undefined) ?? Number.POSITIVE_INFINITY;
  return Math.min(watcher.deadline, approvalEnds, staleAt > state.now ? staleAt : Number.POSITIVE_INFINITY);
}

/** Ends a step. Resources are given out only now, when all that became ready in it is known. */
export function finishStep(state: State): Outbox {
  do {
    if (state.history.hasChanged) {
      state.history.hasChanged = false;
      sourcesChanged(state, [historySource]);
    }
    giveOutResources(state);
  } while (state.history.hasChanged);
  const { outbox } = state;
  state.outbox = emptyOutbox();
  return outbox;
}

function giveOutResources(state: State): void {
  for (const resource of state.contested) {
    for (const preemptor of resource.preemptors) {
      resource.preemptors.delete(preemptor);
      const message = `${quoted(preemptor.id)} (${preemptor.type}) of bundle ${preemptor.bundle.id} took its resource. Look again before you plan on.`;
      const others = [...resource.users].filter(({ bundle }) => bundle !== preemptor.bundle);
      block(
        state,
        others.map((other) => [other, [{ code: "preempted", message }]]),
      );
    }
    state.contested.delete(resource);
    grant(state, resource);
  }
}
