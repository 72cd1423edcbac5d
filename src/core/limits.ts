// The limits in force, in words, so that an agent need not find them by running into them.
import type { Catalog, TypeRules } from "./catalog.js";
import { seconds } from "./words.js";

/** The numbers in `params` that a type's payload is checked against, and its budgets. A catalog's `limits` adds others. */
export function limitsOf({ params, limits }: Catalog, types: Iterable<TypeRules>): string[] {
  const found = new Set<string>();
  for (const { checks, preconditions, budgets, name } of types) {
    const named = limits.flatMap(({ param, types: of }) => ((of?.includes(name) ?? true) ? param : []));
    const read = [...checks, ...preconditions].flatMap(({ require }) => (require.readsPayload ? require.params : []));
    for (const param of [...named, ...read].filter((each) => typeof params[each] === "number")) {
      const note = limits.find((limit) => limit.param === param)?.note;
      found.add(`${param} ${params[param]}${note ? ` (${note})` : ""}`);
    }
    for (const budget of budgets) found.add(`budget ${budget.name} ${budget.limit} in ${seconds(budget.perMs)}`);
  }
  return [...found];
}
