import { reachable } from "./graph.js";
import type { Component, Reason } from "./model.js";
import { quoted } from "./words.js";

export const parentsOf = ({ parents }: Component): Component[] => parents.map((edge) => edge.component);

export const dependentsOf = ({ dependents }: Component): Component[] => dependents.map((edge) => edge.component);

export const ancestorsOf = (component: Component): Set<Component> => reachable(parentsOf(component), parentsOf);

/** The sources that the gate reads for these components: their own, and those that their ancestors still stand on. */
export function footprintWithAncestors(components: readonly Component[]): Set<string> {
  const sources = new Set(components.flatMap(({ rules }) => rules?.footprint ?? []));
  for (const { rules, stage } of reachable(components.flatMap(parentsOf), parentsOf)) {
    for (const source of (stage === "waiting" ? rules?.footprint : rules?.standing) ?? []) sources.add(source);
  }
  return sources;
}

export const fellWith = (prerequisite: Component): Reason => ({
  code: "prerequisite_blocked",
  message: `It rests on ${quoted(prerequisite.id)}, which is blocked.`,
});
