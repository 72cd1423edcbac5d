// Payload schemas: compiled once, with no coercion and no defaults.
import { Ajv, type ErrorObject, type Options } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { RE2JS } from "re2js";
import { isObject, type JsonObject } from "../core/model.js";
import { listed, messageOf, quoted, suggestion } from "../core/words.js";
import type { InputFile, Path } from "./document.js";

/** A payload is the agent's text, so no pattern may backtrack on it. */
const linearPatterns = Object.assign(
  (pattern: string) => {
    const compiled = RE2JS.compile(RE2JS.translateRegExp(pattern));
    return { test: (text: string): boolean => compiled.test(text), toString: (): string => pattern };
  },
  { code: "re2js" },
);

const options: Options = {
  allErrors: true,
  verbose: true,
  ownProperties: true,
  strictTypes: false,
  strictTuples: false,
  addUsedSchema: false,
  logger: false,
  code: { regExp: linearPatterns },
};

const validators = new Map<boolean, Ajv>();

function validatorFor({ $schema }: JsonObject): Ajv {
  const isDraft7 = typeof $schema === "string" && $schema.includes("draft-07");
  const ajv =
    validators.get(isDraft7) ?? formats.default(isDraft7 ? new Ajv(options) : new Ajv2020(options), { mode: "fast" });
  validators.set(isDraft7, ajv);
  return ajv;
}

export function compilePayload(file: InputFile, at: Path, schema: JsonObject): (payload: JsonObject) => string[] {
  const ajv = validatorFor(schema);
  if (schema.type !== undefined && schema.type !== "object")
    file.report([...at, "type"], 'a payload is always an "object".');
  // An asynchronous validator answers with a promise, which would pass for true.
  if (schema.$async) file.report([...at, "$async"], "is not supported.");
  try {
    if (ajv.validateSchema(schema)) {
      const validate = ajv.compile(schema);
      return (payload) => (validate(payload) ? [] : (validate.errors ?? []).slice(0, 20).map(inWords));
    }
    const { instancePath = "", message, data, params } = ajv.errors?.[0] ?? {};
    const fix = typeof data === "string" && params?.allowedValues ? suggestion(data, params.allowedValues) : "";
    file.report([...at, ...instancePath.split("/").slice(1)], `${quoted(data, 60)} ${message}. ${fix}`);
  } catch (error) {
    const keyword = /unknown keyword: "(.*)"/.exec(messageOf(error))?.[1];
    const place = [...at, ...((keyword && pathToKey(schema, keyword)) || [])];
    if (keyword) file.expectKnown(place, "JSON Schema keyword", keyword, Object.keys(ajv.RULES.keywords), "key");
    else file.report(at, `is not a valid JSON Schema: ${messageOf(error)}.`);
  }
  return () => ["its schema is wrong"];
}

function pathToKey(value: unknown, key: string): string[] | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  if (Object.hasOwn(value, key)) return [key];
  for (const [name, inner] of Object.entries(value)) {
    const rest = pathToKey(inner, key);
    if (rest) return [name, ...rest];
  }
  return undefined;
}

function inWords({ instancePath, keyword, params, message, data, parentSchema }: ErrorObject): string {
  const field = `payload${instancePath.replaceAll("/", ".").slice(0, 200)}`;
  if (keyword === "required") return `${field}.${params.missingProperty} is missing.`;
  if (keyword === "additionalProperties") {
    const known = isObject(parentSchema?.properties) ? Object.keys(parentSchema.properties) : [];
    return `${field} has no field ${quoted(params.additionalProperty)}. ${suggestion(params.additionalProperty, known)}`;
  }
  const needed =
    keyword === "enum"
      ? `must be one of: ${listed(params.allowedValues.map((value: unknown) => quoted(value)))}`
      : message;
  return `${field} is ${quoted(data, 60)}, and ${needed}.`;
}
