// CEL, set up for authors who think in JSON.
import { Environment } from "@marcbachmann/cel-js";
import { RE2JS } from "re2js";

import { isObject, type Json } from "../core/json.js";
import { spend, weightOf } from "./effort.js";

/** Trusted code that expressions may call, by name. Each takes as many JSON values as it declares parameters. */
export type Functions = Readonly<Record<string, (...values: never[]) => unknown>>;

const arithmetic: Record<string, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => a % b,
};

const charges: Record<string, (value: unknown) => number> = {
  turns: (value) => (Array.isArray(value) ? value.length : Object.keys(value ?? {}).length),
  text: (value) => (Array.isArray(value) ? 0 : weightOf(value) - 1),
  all: (value) => weightOf(value) - 1,
};

export function createEnvironment(variables: readonly string[], functions: Functions): Environment {
  const environment = new Environment({ homogeneousAggregateLiterals: false, enableOptionalTypes: true });
  for (const name of variables) environment.registerVariable(name, "dyn");
  for (const [operator, apply] of Object.entries(arithmetic)) {
    const mixed = (a: number | bigint, b: number | bigint): number => apply(Number(a), Number(b));
    environment.registerOperator(`double ${operator} int: double`, mixed);
    environment.registerOperator(`int ${operator} double: double`, mixed);
  }
  environment.registerOperator("double % double: double", (a: number, b: number) => a % b);
  environment.registerOperator("double == int", (a: number, b: bigint) => a === Number(b));
  // The built-in `matches` backtracks and cannot be replaced, so rewrite.ts calls these in its place.
  environment.registerFunction("string.linear_matches(string): bool", (text: string, pattern: string) =>
    compilePattern(pattern).test(text),
  );
  environment.registerFunction("string.metered_matches(string): bool", (text: string, pattern: string) => {
    if (pattern.length > 256)
      throw new Error("a pattern that the catalog does not spell out may have 256 characters at most");
    const compiled = compilePattern(pattern);
    spend(compiled.programSize() * weightOf(text));
    return compiled.test(text);
  });
  for (const [name, stepsFor] of Object.entries(charges)) {
    for (const type of ["list", "map", "string", "bytes", "double", "int", "uint", "bool", "null"]) {
      environment.registerFunction(`${type}.spend_${name}(): dyn`, (value: unknown) => {
        spend(stepsFor(value));
        return value;
      });
    }
  }
  for (const [name, body] of Object.entries(functions)) {
    const call = body as (...values: unknown[]) => unknown;
    environment.registerFunction(`${name}(${Array(body.length).fill("dyn").join(", ")}): dyn`, (...values: unknown[]) =>
      call(...values.map(toJson)),
    );
  }
  return environment;
}

const patterns = new Map<string, RE2JS>();

export function compilePattern(pattern: string): RE2JS {
  const compiled = patterns.get(pattern) ?? RE2JS.compile(pattern);
  // A pattern can come from a payload, so the cache must not grow without end.
  if (patterns.size >= 256) patterns.clear();
  patterns.set(pattern, compiled);
  return compiled;
}

/** CEL's value as JSON. What is frozen came from a source, a payload or a domain, and is JSON already. */
export function toJson(value: unknown): Json {
  if (typeof value === "bigint") return Number(value);
  if (typeof value === "number" && !Number.isFinite(value)) throw new Error(`${value} is not a finite number`);
  if (typeof value !== "object" || value === null || Object.isFrozen(value)) return (value ?? null) as Json;
  if (value instanceof Date) return value.getTime() / 1000;
  if (Array.isArray(value)) return value.map(toJson);
  const isPlain = isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value));
  if (!isPlain && !(value instanceof Map)) throw new Error("its value is not JSON");
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return Object.fromEntries(entries.map(([key, inner]) => [String(key), toJson(inner)]));
}
