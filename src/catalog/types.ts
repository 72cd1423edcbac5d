// One type of a catalog, compiled.

import type { z } from "zod";
import type { AllowedPrerequisite, Budget, Check, Expression, Mark, Timing, TypeRules } from "../core/catalog.js";

import type { Milestone } from "../core/phases.js";
import type { CatalogDefinition, TypeDefinition } from "./definition.js";
import type { InputFile, Path } from "./document.js";
import type { Expressions } from "./expressions.js";
import { compilePayload } from "./payloads.js";
import { duration } from "./shapes.js";

export interface Compilation {
  readonly file: InputFile;
  readonly definition: CatalogDefinition;
  readonly expressions: Expressions;
  readonly checks: ReadonlyMap<string, Check>;
  readonly budgets: readonly (Budget & { readonly types: readonly string[] })[];
  readonly marks: readonly (Mark & { readonly types: readonly string[] })[];
  /** Reads a value that may be given as `params.NAME`. */
  setting<T>(at: Path, given: string | number, shape: z.ZodType<T>): T | undefined;
}

export function compileType(compilation: Compilation, name: string, type: TypeDefinition): TypeRules {
  const { file, definition, expressions } = compilation;
  const at = ["types", name];
  const optional = (key: "certificate" | "attach" | "rereads" | "warn"): Expression | undefined =>
    type[key] === undefined ? undefined : expressions.rule([...at, key], type[key]);
  const named = (key: "checks" | "preconditions"): Check[] =>
    type[key].flatMap((check, index) => {
      file.expectKnown([...at, key, index], "check", check, Object.keys(definition.checks));
      return compilation.checks.get(check) ?? [];
    });
  checkKind(file, at, name, type);
  if (type.recover !== undefined)
    file.expectKnown([...at, "recover"], "route", type.recover, Object.keys(definition.routes));
  const fresh = new Map(
    Object.entries(type.fresh).map(([source, limit]) => [
      source,
      compilation.setting([...at, "fresh", source], limit, duration) ?? 0,
    ]),
  );
  for (const source of fresh.keys())
    file.expectKnown([...at, "fresh", source], "source", source, Object.keys(definition.sources), "key");

  const [checks, preconditions] = [named("checks"), named("preconditions")];
  const [certificate, attach, rereads] = [optional("certificate"), optional("attach"), optional("rereads")];
  const bind = type.bind.map((text, index) => expressions.rule([...at, "bind", index], text));
  const timing = compileTiming(compilation, [...at, "timing"], type);
  const success = type.success && {
    when: expressions.rule([...at, "success", "when"], type.success.when),
    withinMs: type.success.within,
  };
  const kind = type.adapter === undefined ? "message" : "action";
  const approval = type.approval && {
    when: expressions.rule([...at, "approval", "when"], type.approval.when),
    expiresMs: type.approval.expires,
  };
  const budgets = compilation.budgets.filter(({ types }) => types.includes(name));
  const marks = compilation.marks.filter(({ types }) => types.includes(name));
  if (bind.some(({ sources }) => sources.some((source) => !Object.hasOwn(definition.sources, source))))
    file.report([...at, "bind"], "no basis shows the history, so nothing can be bound to it. Make it a precondition.");
  const standing = [...checks.map((check) => check.require), ...(kind === "message" ? bind : [])];
  const all = [
    ...bind,
    ...[...checks, ...preconditions].flatMap((check) => [check.require, check.explain]),
    ...(timing.mode === "interval" ? [timing.duration, timing.validUntil] : []),
    ...(timing.mode === "rolling" ? [timing.windows] : []),
    ...[certificate, attach, rereads, success?.when, approval?.when],
    ...budgets.map(({ amount }) => amount),
    ...marks.flatMap(({ when, value }) => [when, value]),
  ];
  const sourcesOf = (read: readonly (Expression | undefined)[]): string[] => [
    ...new Set([...fresh.keys(), ...read.flatMap((expression) => expression?.sources ?? [])]),
  ];
  return {
    name,
    description: type.description || `The ${kind} ${name}.`,
    kind,
    via: type.adapter ?? type.output ?? "",
    schema: type.payload,
    validate: compilePayload(file, [...at, "payload"], type.payload),
    fresh,
    checks,
    preconditions,
    bind,
    timing,
    certificate,
    attach,
    rereads,
    warn: optional("warn"),
    success,
    route: type.recover,
    resource: type.resource,
    preempts: type.preempts,
    whilePaused: type.while_paused ?? type.preempts,
    approval,
    budgets,
    marks,
    expiresMs: type.expires,
    prerequisites: compilePrerequisites(compilation, [...at, "prerequisites"], type),
    footprint: sourcesOf(all),
    standing: sourcesOf(standing),
    readsClock: [...standing, ...bind, success?.when].some((expression) => expression?.readsClock),
  };
}

function checkKind(file: InputFile, at: Path, name: string, type: TypeDefinition): void {
  if (name.startsWith("halo_"))
    file.report(at, "names that start with halo_ are the gate's own tools. Choose another.");
  if ((type.adapter === undefined) === (type.output === undefined)) {
    file.report(at, "give it either an adapter (an action) or an output (a message).");
  }
  if (type.preempts && type.resource === undefined) file.report([...at, "preempts"], "needs a resource to preempt.");
  if (type.output === undefined) return;
  for (const key of ["success", "resource"] as const) {
    if (type[key] !== undefined) file.report([...at, key], "is for actions, and this type has an output.");
  }
  if (type.timing.mode === "rolling") file.report([...at, "timing"], "only an action can be rolling.");
}

function compileTiming({ file, expressions }: Compilation, at: Path, { timing, fresh }: TypeDefinition): Timing {
  const { mode } = timing;
  const belongs = { duration: "interval", valid_until: "interval", guard: "interval", windows: "rolling" } as const;
  for (const [key, needed] of Object.entries(belongs)) {
    if (key in timing && mode !== needed)
      file.report([...at, key], `has no effect in mode ${mode}. Set mode: ${needed}.`, "key");
  }
  const required = (key: "duration" | "windows", meaning: string): Expression => {
    if (timing[key] === undefined) file.report(at, `mode ${mode} needs ${key}: ${meaning}.`);
    return expressions.rule([...at, key], timing[key] ?? "null");
  };
  if (mode === "point") return { mode };
  if (mode === "rolling") return { mode, windows: required("windows", "an expression for the list of windows") };
  if (timing.valid_until === undefined && Object.keys(fresh).length === 0) {
    file.report(at, "mode interval needs valid_until, or a fresh limit on the type.");
  }
  const validUntil =
    timing.valid_until === undefined ? undefined : expressions.rule([...at, "valid_until"], timing.valid_until);
  return { mode, duration: required("duration", "an expression in seconds"), validUntil, guardMs: timing.guard ?? 0 };
}

function compilePrerequisites(
  { file, definition }: Compilation,
  at: Path,
  type: TypeDefinition,
): AllowedPrerequisite[] | undefined {
  return type.prerequisites?.map(({ type: given, phases, required }, index) => {
    const types = [given].flat();
    for (const name of types) {
      if (!file.expectKnown([...at, index, "type"], "type", name, Object.keys(definition.types))) continue;
      const never: Milestone[] = definition.types[name]?.adapter ? ["emitted"] : ["dispatched", "observed_success"];
      const wrong = phases?.find((phase) => never.includes(phase));
      if (wrong) file.report([...at, index, "phases"], `the type ${name} never reaches ${wrong}.`);
    }
    return { types, phases, required };
  });
}
