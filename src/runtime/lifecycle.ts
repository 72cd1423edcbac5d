import type { Entry } from "../core/entries.js";
import type { Component } from "../core/model.js";
import type { Oversight } from "./oversight.js";

export interface Follower {
  happened?(entry: Entry): void;
  ended?(): void;
}

/** Gives each component a follower, from its admission to its outcome. */
export function followComponents(oversight: Oversight, follow: (component: Component) => Follower): void {
  const followers = new WeakMap<Component, Follower>();
  oversight.listen(({ entries, changed }) => {
    if (entries.length === 0) return;
    const bundles = new Map([...changed].map((bundle) => [bundle.id, bundle]));
    const touched = new Set<Component>();
    for (const entry of entries) {
      for (const { slot } of entry.kind === "judged" ? entry.components : "slot" in entry ? [entry] : []) {
        const component = bundles.get(entry.bundle)?.components[slot];
        if (!component) continue;
        if (entry.kind === "judged") followers.set(component, follow(component));
        else followers.get(component)?.happened?.(entry);
        touched.add(component);
      }
    }
    for (const component of touched) {
      if (component.stage !== "over") continue;
      followers.get(component)?.ended?.();
      followers.delete(component);
    }
  });
}
