// What a model is told about a catalog, apart from its tools.
import { readFileSync } from "node:fs";
import type { Catalog } from "../core/catalog.js";
import { shipped } from "../package.js";

/** The plugins' skill, so that a client with no plugin reads the same words. */
const skill = (): string =>
  readFileSync(shipped("plugins/openclaw/skills/halo/SKILL.md"), "utf8").replace(/^---[\s\S]*?\n---\s*/, "");

export function instructionsFor({ description, sources }: Catalog): string {
  const described = [...sources]
    .filter(([, source]) => source.description)
    .map(([name, source]) => `Source ${name}: ${source.description}`);
  return [skill(), description, ...described].join("\n").trim();
}

/** Params are left out: a config may have put a secret there. */
export function catalogView({ name, version, description, sources, types, routes }: Catalog): object {
  const each = <T>(entries: ReadonlyMap<string, T>, view: (value: T) => unknown): object =>
    Object.fromEntries([...entries].map(([key, value]) => [key, view(value)]));
  const checks = new Map(
    [...types.values()].flatMap((rules) =>
      [...rules.checks, ...rules.preconditions].map((check) => [check.name, check] as const),
    ),
  );
  return {
    catalog: name,
    version,
    description,
    sources: each(sources, (source) => source.description),
    types: each(types, (rules) => ({
      kind: rules.kind,
      description: rules.description,
      payload: rules.schema,
      bind: rules.bind.map(({ text }) => text),
      fresh_ms: Object.fromEntries(rules.fresh),
      checks: rules.checks.map((check) => check.name),
      preconditions: rules.preconditions.map((check) => check.name),
      prerequisites: rules.prerequisites,
      approval: rules.approval?.when.text,
      budgets: rules.budgets.map((budget) => ({
        name: budget.name,
        amount: budget.amount.text,
        limit: budget.limit,
        per_ms: budget.perMs,
      })),
      recover: rules.route,
    })),
    checks: each(checks, ({ message, route }) => ({ message, recover: route })),
    routes: each(routes, ({ assignee, replaceWith, attempts }) => ({ assignee, replace_with: replaceWith, attempts })),
  };
}
