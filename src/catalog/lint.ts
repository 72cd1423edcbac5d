// What a catalog may hold and still compile, although it cannot be what its author meant.

import type { Catalog, Expression } from "../core/catalog.js";
import { catalogDefinition } from "./definition.js";
import type { InputFile } from "./document.js";

const isWithin = (field: string, outer: string): boolean => `${field}.`.startsWith(`${outer}.`);

function unshownField({ sources }: Catalog, bound: Expression): string | undefined {
  return bound.fields.find((field) => {
    const show = sources.get(field.split(".")[0] ?? "")?.show;
    return show && !show.fields.some((shown) => isWithin(field, shown) || isWithin(shown, field));
  });
}

export function lintCatalog(file: InputFile, catalog: Catalog): void {
  const types = [...catalog.types.values()];
  const checks = types.flatMap((type) => [...type.checks, ...type.preconditions]);
  for (const name of Object.keys(catalogDefinition.parse(file.value).checks)) {
    if (!checks.some((check) => check.name === name))
      file.report(["checks", name], "is unused, so it stops nothing. Add it to a type's checks, or remove it.", "key");
  }
  for (const [name, { assignee, handler }] of catalog.routes) {
    const nowhere = (cause: string): void => file.report(["routes", name], `leads nowhere: ${cause}.`, "key");
    if (![...types, ...checks].some(({ route }) => route === name))
      nowhere("no type, and no check in use, recovers by it. Name it in a recover, or remove it");
    else if (assignee !== "agent" && !handler?.ask)
      nowhere(`nothing tells the ${assignee}. Give it a handler that asks, or assign it to the agent`);
  }
  for (const { name, bind } of types) {
    for (const [index, bound] of bind.entries()) {
      const [at, field] = [["types", name, "bind", index], unshownField(catalog, bound)];
      if (bound.sources.length === 0) file.report(at, "reads no source, so it binds to nothing in the world.");
      if (field)
        file.report(
          at,
          `${field} is never shown to the agent, which cannot have planned from it. Add it to its source's show, or make it a check.`,
        );
    }
  }
}
