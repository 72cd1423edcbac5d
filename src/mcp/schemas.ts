// Users' payload schemas, in the forms that every client takes.
import type { TypeRules } from "../core/catalog.js";

import { isObject, type Json, type JsonObject } from "../core/json.js";

const holdsSchemasByName = new Set([
  "properties",
  "patternProperties",
  "$defs",
  "definitions",
  "dependentSchemas",
  "dependencies",
]);
const holdsData = new Set(["const", "enum", "default", "examples"]);

/** A schema moved into another: its references follow it, and draft 7's tuples take the form that Claude's API demands. */
export function rebased(schema: Json, base: string): Json {
  if (Array.isArray(schema)) return schema.map((inner) => rebased(inner, base));
  if (!isObject(schema)) return schema;
  const { $schema: _dialect, $id: _id, additionalItems, ...kept } = schema as JsonObject;
  const { items, ...rest } = kept;
  const current = Array.isArray(items)
    ? { ...rest, prefixItems: items, ...(additionalItems !== undefined && { items: additionalItems }) }
    : kept;
  const moved = (key: string, value: Json): Json => {
    if (key === "$ref" && typeof value === "string") return value.replace(/^#(?=\/|$)/, base);
    if (!holdsSchemasByName.has(key) || !isObject(value)) return holdsData.has(key) ? value : rebased(value, base);
    return Object.fromEntries(Object.entries(value as JsonObject).map(([name, inner]) => [name, rebased(inner, base)]));
  };
  return Object.fromEntries(Object.entries(current).map(([key, value]) => [key, moved(key, value)]));
}

/** The schemas that stand at a payload's top: itself, what it refers to, and the branches of its combinators. */
function topsOf(root: JsonObject): Set<JsonObject> {
  const tops = new Set([root]);
  for (const { $ref, allOf, anyOf, oneOf } of tops) {
    const steps = typeof $ref === "string" && $ref.startsWith("#/") ? $ref.split("/").slice(1) : undefined;
    const target = steps?.reduce((value: unknown, step) => (value as JsonObject | undefined)?.[step], root);
    for (const next of [target, allOf, anyOf, oneOf].flat()) if (isObject(next)) tops.add(next as JsonObject);
  }
  return tops;
}

/** Every field that a payload can have. One that its branches describe differently may be any of those. */
export function declaredFields({ schema }: TypeRules): JsonObject {
  const fields = new Map<string, Json[]>();
  for (const { properties } of topsOf(schema)) {
    for (const [name, field] of Object.entries(isObject(properties) ? (properties as JsonObject) : {}))
      fields.set(name, [...(fields.get(name) ?? []), field]);
  }
  const asObject = (field: Json): Json => (typeof field === "boolean" ? (field ? {} : { not: {} }) : field);
  return Object.fromEntries(
    [...fields].map(([name, [only = {}, ...others]]) => [
      name,
      others.length === 0 ? asObject(only) : { anyOf: [only, ...others] },
    ]),
  );
}

/** Clients drop a server's tools when a schema's top is anything but a plain object. The gate still judges by the whole. */
export function plainTop(rules: TypeRules, more: JsonObject): JsonObject {
  const base = "#/$defs/payload";
  const { properties } = rebased({ properties: declaredFields(rules) }, base) as { properties: JsonObject };
  const hasReferences = JSON.stringify(properties).includes('"$ref"');
  const { required } = rules.schema;
  return {
    type: "object",
    properties: { ...more, ...properties },
    ...(required && { required }),
    ...(hasReferences && { $defs: { payload: rebased(rules.schema, base) } }),
  };
}
