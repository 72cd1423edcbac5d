// The catalog as its author writes it.
import { z } from "zod";

import { milestones } from "../core/phases.js";
import { duration, fields, period } from "./shapes.js";

export const name = z
  .string()
  .regex(/^[A-Za-z][\w-]{0,63}$/, "a name is a letter and then up to 63 letters, digits, _ or -");
export const sourceName = z
  .string()
  .regex(/^[A-Za-z]\w{0,63}$/, "expressions use this name, so it is a letter and then letters, digits or _");
const names = z.array(z.string()).default([]);
const expression = z.union([z.string(), z.number(), z.boolean()], "expected an expression").transform(String);

/** A value, or `params.NAME` for one that a config may set. */
const setting = z.union([z.string(), z.number()], "expected text");

const source = fields({
  description: z.string().default(""),
  decode: expression.optional(),
  updated_at: expression.optional(),
  show: expression.optional(),
});

const route = fields({
  assignee: z.string().min(1).default("agent"),
  replace_with: names,
  expires: duration.prefault("5m"),
  attempts: z.int().min(1).default(3),
  handler: fields({
    fetch: names,
    ask: fields({ type: z.string(), payload: expression }).optional(),
    propose: expression.optional(),
  }).optional(),
});

export const check = fields({
  require: expression,
  message: z.string().optional(),
  explain: expression.optional(),
  recover: z.string().optional(),
});

const timing = fields({
  mode: z.enum(["point", "interval", "rolling"]).default("point"),
  duration: expression.optional(),
  valid_until: expression.optional(),
  guard: duration.optional(),
  windows: expression.optional(),
});

const prerequisite = fields({
  type: z.union([z.string(), z.array(z.string()).min(1)], "expected a type's name, or a list of them"),
  phases: z.array(z.enum(milestones)).min(1).optional(),
  required: z.boolean().default(false),
});

const approval = fields({ when: expression.default("true"), expires: period.prefault("10m") });

const budget = fields({
  types: z.array(z.string()).min(1),
  amount: expression.default("1"),
  limit: setting,
  per: setting,
  per_agent: z.boolean().default(false),
});

export const markShape = {
  counts: z.enum(["sent", "succeeded"]).default("sent"),
  when: expression.default("true"),
  value: expression.optional(),
};

const type = fields({
  description: z.string().optional(),
  payload: z.record(z.string(), z.json()).default({ type: "object", additionalProperties: false }),
  adapter: name.optional(),
  output: name.optional(),
  fresh: z.record(z.string(), setting).default({}),
  bind: z.array(expression).default([]),
  checks: names,
  preconditions: names,
  recover: z.string().optional(),
  success: fields({ when: expression, within: duration }).optional(),
  timing: timing.prefault({}),
  certificate: expression.optional(),
  attach: expression.optional(),
  rereads: expression.optional(),
  warn: expression.optional(),
  resource: z.string().min(1).optional(),
  preempts: z.boolean().default(false),
  while_paused: z.boolean().optional(),
  approval: z
    .preprocess((given) => (typeof given === "object" ? given : { when: given }), approval)
    .optional()
    .meta({ type: ["object", "boolean", "string"] }),
  expires: duration.optional(),
  prerequisites: z.array(prerequisite).optional(),
});

export const catalogDefinition = fields({
  catalog: z.string().min(1),
  version: z.union([z.string(), z.int()], 'put the version in quotes, as in "1.0"').transform(String),
  description: z.string().default(""),
  params: z.record(z.string(), z.json()).default({}),
  sources: z
    .record(
      sourceName,
      source.nullable().transform((given) => given ?? source.parse({})),
    )
    .default({}),
  routes: z.record(name, route).default({}),
  checks: z.record(name, check).default({}),
  budgets: z.record(name, budget).default({}),
  history: z.record(sourceName, fields({ types: z.array(z.string()).min(1), ...markShape })).optional(),
  types: z.record(name, type),
  fallback: fields({ when: expression, type: setting, after: setting }).optional(),
  limits: z
    .record(z.string(), fields({ note: z.string().optional(), types: z.array(z.string()).optional() }))
    .optional(),
  alert: z.string().optional(),
});

export type CatalogDefinition = z.output<typeof catalogDefinition>;
export type TypeDefinition = z.output<typeof type>;
export type RouteDefinition = z.output<typeof route>;
