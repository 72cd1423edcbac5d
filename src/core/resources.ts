// Actions that name the same resource run one at a time.
import type { Component } from "./model.js";
import type { Resource, State } from "./state.js";

function resourceOf({ resources }: State, { rules }: Component): Resource | undefined {
  if (rules?.resource === undefined) return undefined;
  const resource = resources.get(rules.resource) ?? {
    users: new Set(),
    ready: new Set(),
    preemptors: new Set(),
    holders: new Set(),
  };
  resources.set(rules.resource, resource);
  return resource;
}

export function enlist(state: State, component: Component): void {
  resourceOf(state, component)?.users.add(component);
}

export function markReady(state: State, component: Component): void {
  const resource = resourceOf(state, component);
  if (!resource) {
    state.outbox.ready.push(component);
    return;
  }
  resource.ready.add(component);
  if (component.rules?.preempts) resource.preemptors.add(component);
  state.contested.add(resource);
}

/** An action that is over keeps its resource until its adapter has fallen silent: it may still be having its effect. */
export function release(state: State, component: Component): void {
  const resource = resourceOf(state, component);
  if (!resource || component.stage !== "over") return;
  resource.users.delete(component);
  resource.ready.delete(component);
  resource.preemptors.delete(component);
  if (component.busy === 0) resource.holders.delete(component);
  state.contested.add(resource);
}

/** Gives a free resource to the ready action that was admitted first. One that preempts does not wait for silence. */
export function grant(state: State, resource: Resource): void {
  const { holders } = resource;
  for (const holder of holders) if (holder.stage !== "over") return;
  let first: Component | undefined;
  for (const component of resource.ready) if (!first || component.turn < first.turn) first = component;
  if (!first || (holders.size > 0 && !first.rules?.preempts)) return;
  resource.ready.delete(first);
  holders.add(first);
  state.outbox.ready.push(first);
}
