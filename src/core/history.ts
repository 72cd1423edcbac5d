// What rules may know of earlier calls: one tally for each name in the catalog's `history`, however many calls there were.
import type { Mark } from "./catalog.js";
import { keptStream } from "./entries.js";
import type { Json } from "./json.js";
import type { Component } from "./model.js";
import { historySource, type State, type Tally } from "./state.js";
import { attempt, Support } from "./support.js";
import { blankTally, tallyOf, withCall } from "./tally.js";

export type StoredTally = Tally & { readonly as_of: number };

/** Later than any before it, even if the clock has been set back. */
function nextInstant({ history, wall }: State): number {
  history.latest = Math.max(history.latest + 1e-6, wall / 1000);
  return history.latest;
}

export const keptName = (name: string): string => `${historySource}.${name}`;

/** A call that is under way is stored as if it had ended, which is how a restart has to take it. */
function save(state: State, name: string, by?: string): void {
  const value = { ...tallyOf(state, name, undefined, state.history.latest), as_of: state.history.latest };
  state.outbox.entries.push({ kind: "kept", bundle: keptStream(keptName(name)), name: keptName(name), value, by });
  state.history.hasChanged = true;
}

/** Doubt goes against the agent: a call counts as sent unless `when` is false, and as a success only if it is true. */
function counted(state: State, component: Component, counts: Mark["counts"], result: Json = null): Map<string, Json> {
  const values = new Map<string, Json>();
  const marks = component.rules?.marks.filter((mark) => mark.counts === counts) ?? [];
  if (!component.rules || marks.length === 0) return values;
  const variables = { ...new Support(state, component, component.rules).variables, result };
  for (const { name, when, value } of marks) {
    const isRead = when.sources.every((source) => state.readings.get(source)?.error === undefined);
    const outcome = isRead ? attempt(when, variables) : { error: "" };
    const holds = "value" in outcome ? outcome.value : undefined;
    if (counts === "sent" ? holds === false : holds !== true) continue;
    const kept = value && attempt(value, variables);
    values.set(name, kept && "value" in kept ? kept.value : null);
  }
  return values;
}

/** In the step that spends its first token, so that it is on disk before the call and no race can slip past it. */
export function callBegins(state: State, component: Component): void {
  if (!component.rules?.marks.length || component.window > 0) return;
  const values = counted(state, component, "sent");
  state.history.calls.set(component, { began: nextInstant(state), values, hasLeft: false });
  for (const name of values.keys()) save(state, name);
}

export function noteCall(state: State, component: Component, news: { hasLeft?: true; result?: Json }): void {
  Object.assign(state.history.calls.get(component) ?? {}, news);
}

/** Once it is over and its adapter has fallen silent. One that never left is not counted after all. */
export function callEnds(state: State, component: Component): void {
  const { calls, tallies } = state.history;
  const call = component.stage === "over" && component.busy === 0 ? calls.get(component) : undefined;
  if (!call) return;
  const hasSucceeded = component.phase === "observed_success" || component.phase === "emitted";
  const values = [...call.values, ...(hasSucceeded ? counted(state, component, "succeeded", call.result) : [])];
  const ended = nextInstant(state);
  calls.delete(component);
  for (const [name, value] of values) {
    if (call.hasLeft) tallies.set(name, withCall(tallies.get(name) ?? blankTally, call.began, ended, value));
    save(state, name);
  }
}

/** Takes up a tally that was stored. */
export function recall({ history }: State, name: string, { as_of, ...tally }: StoredTally): void {
  history.tallies.set(name, tally);
  history.latest = Math.max(history.latest, as_of);
}

export function forget(state: State, name: string, by: string): void {
  state.history.tallies.delete(name);
  nextInstant(state);
  save(state, name, by);
}
