import { z } from "zod";
import type { Catalog, Check, Fallback, Route, SourceRules } from "../core/catalog.js";
import { deepFreeze, digestOf } from "../core/digest.js";

import type { JsonObject } from "../core/json.js";
import { historySource } from "../core/state.js";
import { quoted } from "../core/words.js";
import type { Functions } from "./cel.js";
import { type CatalogDefinition, catalogDefinition, type RouteDefinition } from "./definition.js";
import type { InputFile } from "./document.js";
import { Expressions, ownVariables } from "./expressions.js";
import { namespaces } from "./footprint.js";
import { duration, period, secretName } from "./shapes.js";
import { type Compilation, compileType } from "./types.js";

const celWords =
  "as break const continue else false for function if import in let loop namespace null package return true var void while";

export interface CompileOptions {
  readonly functions?: Functions;
  /** Values over the catalog's defaults, and the file that is told of their faults. */
  readonly params?: { readonly file: InputFile; readonly values: JsonObject };
}

/** Throws an InputError that lists every fault found. */
export function compileCatalog(file: InputFile, options: CompileOptions = {}): Catalog {
  const definition = file.shaped(catalogDefinition, file.value);
  if (!definition) throw file.error();
  if (Object.keys(definition.types).length === 0) file.report(["types"], "a catalog needs at least one type.");
  for (const name of Object.keys(definition.sources)) {
    const taken =
      ownVariables.includes(name) ||
      namespaces.includes(name) ||
      celWords.split(" ").includes(name) ||
      (definition.history !== undefined && [historySource, "result"].includes(name)) ||
      name in Object.prototype;
    if (taken) file.report(["sources", name], "this name has another meaning in expressions. Choose another.", "key");
  }
  file.throwIfWrong();

  const expressions = new Expressions(
    file,
    Object.keys(definition.sources),
    Object.keys(definition.params),
    options.functions ?? {},
    Object.keys(definition.history ?? {}),
  );
  const sources = compileSources(definition, expressions);
  const { params: config } = options;
  const params = deepFreeze({ ...definition.params, ...(config && overrides(config, definition.params)) });
  const setting: Compilation["setting"] = (at, given, shape) => {
    const name = /^params\.(\w+)$/.exec(String(given))?.[1];
    if (name === undefined) return file.shaped(shape, given, at);
    if (!file.expectKnown(at, "param", name, Object.keys(params))) return undefined;
    return (config && name in config.values ? config.file : file).shaped(shape, params[name], ["params", name]);
  };
  const budgets = Object.entries(definition.budgets).map(([name, { types, amount, limit, per, per_agent }]) => {
    const at = ["budgets", name];
    for (const [index, type] of types.entries())
      file.expectKnown([...at, "types", index], "type", type, Object.keys(definition.types));
    const most = setting([...at, "limit"], limit, z.number().min(0).max(9e9)) ?? 0;
    return {
      name,
      types,
      amount: expressions.rule([...at, "amount"], amount),
      limit: most,
      perMs: setting([...at, "per"], per, duration) ?? 0,
      perAgent: per_agent,
    };
  });
  const compilation = {
    budgets,
    marks: compileMarks(file, definition, expressions),
    file,
    definition,
    expressions,
    setting,
    checks: compileChecks(file, definition, expressions),
  };
  const fallback = compileFallback(compilation);
  const routes = new Map(
    Object.entries(definition.routes).map(([name, route]) => [name, compileRoute(compilation, name, route)]),
  );
  const types = new Map(
    Object.entries(definition.types).map(([name, type]) => [name, compileType(compilation, name, type)]),
  );
  const messages = [...types.values()].filter(({ kind }) => kind === "message").map(({ name }) => name);
  if (definition.alert !== undefined && file.expectKnown(["alert"], "message type", definition.alert, messages)) {
    const [fault] = types.get(definition.alert)?.validate({ text: "Take over." }) ?? [];
    if (fault) file.report(["alert"], `its type must take a payload with only a text: ${fault}`);
  }
  const limits = Object.entries(definition.limits ?? {}).map(([param, rest]) => ({ param, ...rest }));
  for (const { param, types: names = [] } of limits) {
    file.expectKnown(
      ["limits", param],
      "param",
      param,
      Object.keys(params).filter((other) => !secretName.test(other)),
      "key",
    );
    for (const type of names) file.expectKnown(["limits", param, "types"], "type", type, [...types.keys()]);
  }
  config?.file.throwIfWrong();
  file.throwIfWrong();

  const { catalog: name, version, description, alert } = definition;
  return {
    name,
    version,
    description,
    digest: digestOf({ ...definition, params }),
    params,
    sources,
    routes,
    types,
    fallback,
    alert,
    limits,
    history: Object.keys(definition.history ?? {}),
  };
}

const kindOf = (value: unknown): string =>
  Array.isArray(value)
    ? "a list"
    : ({ string: "text", number: "a number", boolean: "true or false" }[typeof value as string] ?? "an object");

function overrides({ file, values }: NonNullable<CompileOptions["params"]>, defaults: JsonObject): JsonObject {
  for (const [name, value] of Object.entries(values)) {
    if (!file.expectKnown(["params", name], "param", name, Object.keys(defaults), "key") || defaults[name] === null)
      continue;
    const needed = kindOf(defaults[name]);
    if (value === null || kindOf(value) !== needed)
      file.report(["params", name], `is ${quoted(value)}, and must be ${needed}, as in ${quoted(defaults[name])}.`);
  }
  file.throwIfWrong();
  return values;
}

function compileFallback({ definition: { fallback, types }, expressions, setting }: Compilation): Fallback | undefined {
  if (!fallback) return undefined;
  const preempting = Object.keys(types).filter((name) => types[name]?.preempts);
  return {
    when: expressions.compile(["fallback", "when"], fallback.when, ["params", "now", ...expressions.sources]),
    type: setting(["fallback", "type"], fallback.type, z.enum(preempting)) ?? "",
    afterMs: setting(["fallback", "after"], fallback.after, period) ?? 0,
  };
}

function compileSources(definition: CatalogDefinition, expressions: Expressions): Map<string, SourceRules> {
  const sources = new Map<string, SourceRules>();
  for (const [name, source] of Object.entries(definition.sources)) {
    const compile = (key: "decode" | "updated_at" | "show", variables: string[]): SourceRules["show"] =>
      source[key] === undefined
        ? undefined
        : expressions.compile(["sources", name, key], source[key], ["params", ...variables]);
    // Only sources further up can be read in decoding, which rules out cycles.
    const decode = compile("decode", ["raw", "now", ...sources.keys()]);
    const show = compile("show", ["now", name]);
    if (show) expressions.shows.set(name, show);
    sources.set(name, {
      description: source.description,
      decode,
      show,
      updatedAt: compile("updated_at", ["now", name]),
    });
  }
  return sources;
}

function compileMarks(file: InputFile, definition: CatalogDefinition, expressions: Expressions): Compilation["marks"] {
  return Object.entries(definition.history ?? {}).map(([name, { types, counts, when, value }]) => {
    const at = ["history", name];
    for (const [index, type] of types.entries())
      file.expectKnown([...at, "types", index], "type", type, Object.keys(definition.types));
    return {
      name,
      types,
      counts,
      when: expressions.mark([...at, "when"], when, counts),
      value: value === undefined ? undefined : expressions.mark([...at, "value"], value, counts),
    };
  });
}

function compileChecks(file: InputFile, definition: CatalogDefinition, expressions: Expressions): Map<string, Check> {
  const checks = new Map<string, Check>();
  for (const [name, { require, message, explain, recover }] of Object.entries(definition.checks)) {
    const at = ["checks", name];
    if (recover !== undefined) file.expectKnown([...at, "recover"], "route", recover, Object.keys(definition.routes));
    checks.set(name, {
      name,
      require: expressions.rule([...at, "require"], require),
      message: message ?? `The check ${name} does not hold.`,
      explain: explain === undefined ? undefined : expressions.rule([...at, "explain"], explain),
      route: recover,
    });
  }
  return checks;
}

function compileRoute({ file, definition, expressions }: Compilation, name: string, route: RouteDefinition): Route {
  const at = ["routes", name];
  const types = Object.keys(definition.types);
  for (const [index, type] of route.replace_with.entries())
    file.expectKnown([...at, "replace_with", index], "type", type, types);
  const { fetch = [], ask, propose } = route.handler ?? {};
  for (const [index, source] of fetch.entries()) {
    file.expectKnown([...at, "handler", "fetch", index], "source", source, Object.keys(definition.sources));
  }
  const messages = types.filter((type) => definition.types[type]?.output !== undefined);
  if (ask) file.expectKnown([...at, "handler", "ask", "type"], "message type", ask.type, messages);
  const handler = route.handler && {
    fetch,
    ask: ask && { type: ask.type, payload: expressions.rule([...at, "handler", "ask", "payload"], ask.payload) },
    propose: propose === undefined ? undefined : expressions.rule([...at, "handler", "propose"], propose),
  };
  return {
    assignee: route.assignee,
    replaceWith: route.replace_with,
    expiresMs: route.expires,
    attempts: route.attempts,
    handler,
  };
}
