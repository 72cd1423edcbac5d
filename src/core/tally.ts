// `history`, as an expression sees it.
import type { Json } from "./json.js";
import type { Component } from "./model.js";
import type { State, Tally } from "./state.js";

export const blankTally: Tally = { count: 0, began: 0, ended: 0, value: null };

/** The end of a call that is under way, so that nothing counts as having come after it. */
const notYet = 1e12;

export const withCall = (tally: Tally, began: number, ended: number, value: Json): Tally => ({
  count: tally.count + 1,
  began: Math.max(tally.began, began),
  ended: Math.max(tally.ended, ended),
  value: began > tally.began ? value : tally.value,
});

/** A call is never earlier than itself. */
export function tallyOf({ history }: State, name: string, asker?: Component, openEnd = notYet): Tally {
  let tally = history.tallies.get(name) ?? blankTally;
  for (const [component, { began, values }] of history.calls)
    if (component !== asker && values.has(name)) tally = withCall(tally, began, openEnd, values.get(name) ?? null);
  return tally;
}

export const historyFor = (state: State, asker: Component): Record<string, Tally> =>
  Object.fromEntries(state.catalog.history.map((name) => [name, tallyOf(state, name, asker)]));
