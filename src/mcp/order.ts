// Turns the order of a list into prerequisites, so that the core sees a bundle like any other.
import type { Catalog } from "../core/catalog.js";
import { isObject } from "../core/json.js";

type Sent = Record<string, unknown> & { readonly id: string; readonly type: string };

const isNamed = (item: unknown): item is Sent =>
  isObject(item) && typeof item.id === "string" && typeof item.type === "string";

const idsIn = ({ requires }: Sent): unknown[] =>
  Array.isArray(requires) ? requires.map((entry) => (isObject(entry) ? entry.id : entry)) : [];

/** One whose `requires` is malformed is left as it is, for admission to say so. */
function requiring(item: Sent, before: readonly (Sent | undefined)[]): Sent {
  const { requires = [] } = item;
  const ids = new Set(before.flatMap((other) => (other && !idsIn(item).includes(other.id) ? other.id : [])));
  return Array.isArray(requires) && ids.size > 0 ? { ...item, requires: [...requires, ...ids] } : item;
}

/** Each waits for the action before it, and for the message before it if its type may. Undefined if one has no id or type. */
export function inOrder({ types }: Catalog, components: readonly unknown[]): unknown[] | undefined {
  if (!components.every(isNamed)) return undefined;
  let lastAction: Sent | undefined;
  return components.map((item, index) => {
    const previous = components[index - 1];
    const allowed = types.get(item.type)?.prerequisites;
    const mayWait = previous && (allowed?.some((entry) => entry.types.includes(previous.type)) ?? true);
    const ordered = requiring(item, [lastAction, mayWait ? previous : undefined]);
    // An unknown type may be a misspelt action, and what follows it must not go ahead.
    if (types.get(item.type)?.kind !== "message") lastAction = item;
    return ordered;
  });
}

/** Actions on one resource that require nothing are chained as they are listed. */
export function inOrderByResource({ types }: Catalog, components: readonly unknown[]): unknown[] {
  const last = new Map<string, Sent>();
  let unknown: Sent | undefined;
  return components.map((item) => {
    if (!isNamed(item)) return item;
    const rules = types.get(item.type);
    if (!rules) unknown = item;
    if (rules?.resource === undefined) return item;
    const previous = last.get(rules.resource);
    last.set(rules.resource, item);
    // One that is required by the action listed before it was meant to come first.
    const isOrdered = idsIn(item).length > 0 || (previous !== undefined && idsIn(previous).includes(item.id));
    return isOrdered ? item : requiring(item, [previous, unknown]);
  });
}
