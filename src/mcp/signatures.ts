// A payload's schema in a line, for a tool list that has the whole schema elsewhere.
import { isObject, type Json, type JsonObject } from "../core/json.js";

/** Bounds are left to the type's own tool, and to the refusal that names them. */
const implied = /^(type|enum|properties|required|items|additionalProperties|(min|max)(imum|Length|Items)|if|then)$/;

/** As in `{north_m, place?: string}`. A field with no type is a number. What this cannot say stays a schema. */
export function signatureOf(schema: Json): string {
  if (!isObject(schema) || !Object.keys(schema).every((key) => implied.test(key))) return JSON.stringify(schema);
  const { type, enum: values, items, properties, required } = schema as JsonObject;
  if (Array.isArray(values)) return values.map((value) => JSON.stringify(value)).join("|");
  if (items !== undefined) return `[${signatureOf(items)}]`;
  if (!properties && schema.additionalProperties === false) return "{}";
  if (!isObject(properties)) return typeof type === "string" ? type : JSON.stringify(schema);
  const fields = Object.entries(properties as JsonObject).map(([name, field]) => {
    const kind = signatureOf(field);
    return `${name}${Array.isArray(required) && required.includes(name) ? "" : "?"}${kind === "number" ? "" : `: ${kind}`}`;
  });
  return `{${fields.join(", ")}}`;
}
