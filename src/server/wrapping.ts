// A gateway's options, from a config or from the command line, and the catalog that they come to.
import { resolve } from "node:path";
import type { Functions } from "../catalog/cel.js";
import { compileCatalog } from "../catalog/compile.js";
import { InputFile } from "../catalog/document.js";
import { Expressions } from "../catalog/expressions.js";
import type { Catalog } from "../core/catalog.js";
import { gatewayCatalog, ownChecks } from "../wrap/catalog.js";
import { alone, type Servers, type WrapOptions, type Wrapping } from "../wrap/options.js";
import { readServers, serversOf } from "./servers-file.js";

function serversIn(
  file: InputFile,
  { servers, command, url, args, env, cwd, headers }: WrapOptions,
  directory: string,
): Servers | undefined {
  if (typeof servers === "string") return readServers(resolve(directory, servers));
  if (servers) return serversOf(file, ["wrap", "servers"], servers, directory);
  return (command ?? url) === undefined ? undefined : alone({ command, url, args, env, cwd, headers });
}

export function wrappingOf(
  file: InputFile,
  options: WrapOptions,
  directory: string,
  hasCatalog: boolean,
  functions: Functions,
): Wrapping {
  const { strict, history, checks } = options;
  const inCatalog = { strict, history: Object.keys(history).length > 0, checks: Object.keys(checks).length > 0 };
  for (const [key, isGiven] of Object.entries(inCatalog))
    if (isGiven && hasCatalog)
      file.report(
        ["wrap", key],
        `cannot stand beside a catalog. Give it in the catalog${key === "strict" ? "'s params" : ""}.`,
        "key",
      );
  // Compiled here too, so that a fault has its line in this file.
  const expressions = new Expressions(file, ["upstream"], ["strict"], functions, Object.keys(history));
  for (const [name, { counts, when, value }] of Object.entries(history))
    for (const [key, text] of Object.entries({ when, value }))
      if (text !== undefined) expressions.mark(["wrap", "history", name, key], text, counts);
  for (const [name, { require, explain }] of Object.entries(checks)) {
    if (ownChecks.includes(name))
      file.report(["wrap", "checks", name], "the gateway has a check of this name. Choose another.", "key");
    for (const [key, text] of Object.entries({ require, explain }))
      if (text !== undefined) expressions.rule(["wrap", "checks", name, key], text);
  }
  const servers = serversIn(file, options, directory);
  file.throwIfWrong();
  return { options, servers, hasCatalog, file, functions };
}

export const compileGateway = (definition: object, { functions }: Wrapping): Catalog =>
  compileCatalog(InputFile.of("halo wrap", definition), { functions });

/** Stands in until the servers have listed their tools. */
export const catalogWithoutTools = (wrapping: Wrapping): Catalog =>
  compileGateway(gatewayCatalog("wrapped", [], wrapping.options).definition, wrapping);
