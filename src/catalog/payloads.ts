// Payload schemas: compiled once, with no coercion and no defaults.
import { Ajv, type ErrorObject, type Options } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { RE2JS } from "re2js";
import { canonical } from "../core/digest.js";
import { isObject, type JsonObject } from "../core/json.js";
import { listed, messageOf, quoted, suggestion } from "../core/words.js";
import { shipped } from "../package.js";
import type { InputFile, Path } from "./document.js";
import { metered, spend, weightOf } from "./effort.js";

/** A payload is the agent's text, so no pattern may backtrack on it. */
const linearPatterns = Object.assign(
  (pattern: string) => {
    const compiled = RE2JS.compile(RE2JS.translateRegExp(pattern));
    return { test: (text: string): boolean => compiled.test(text), toString: (): string => pattern };
  },
  { code: "re2js" },
);

const options: Options = {
  verbose: true,
  ownProperties: true,
  strictTypes: false,
  strictTuples: false,
  addUsedSchema: false,
  logger: false,
  code: { regExp: linearPatterns },
};

/** Past this weight only a payload's first fault is looked for, since gathering them all can take quadratic time. */
const heavy = 2000;

const validators = new Map<string, Ajv>();

function validatorFor({ $schema }: JsonObject, allErrors: boolean): Ajv {
  const isDraft7 = typeof $schema === "string" && $schema.includes("draft-07");
  const known = validators.get(`${isDraft7} ${allErrors}`);
  if (known) return known;
  const ajv = formats.default(
    new (isDraft7 ? Ajv : Ajv2020)({
      ...options,
      allErrors,
      validateSchema: false,
      code: { ...options.code, optimize: false },
    }),
    { mode: "fast" },
  );
  // The library's own `url` backtracks, and its `uniqueItems` compares every pair.
  ajv.addFormat("url", (text: string) => URL.canParse(text));
  ajv.removeKeyword("uniqueItems").addKeyword({
    keyword: "uniqueItems",
    type: "array",
    schemaType: "boolean",
    error: { message: "must not have the same item twice" },
    validate: (isAsked: boolean, items: unknown[]) => !isAsked || new Set(items.map(canonical)).size === items.length,
    errors: false,
  });
  ajv.addKeyword({ keyword: step, before: "$ref", errors: false, validate: () => spend(4) === undefined });
  validators.set(`${isDraft7} ${allErrors}`, ajv);
  return ajv;
}

/** Branches that refer back to their own schema can take exponential time, so each reference that is followed is counted. */
const step = "x-halo-step";

function withSteps(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(withSteps);
  if (!isObject(schema)) return schema;
  const isData = (key: string, value: unknown): boolean =>
    (key === "const" && !Object.hasOwn(Object(value), "$ref")) || (key === "enum" && Array.isArray(value));
  const copy = Object.fromEntries(
    Object.entries(schema).map(([key, value]) => [key, isData(key, value) ? value : withSteps(value)]),
  );
  return typeof (schema.$ref ?? schema.$dynamicRef) === "string" ? { ...copy, [step]: true } : copy;
}

function validatorOf(schema: JsonObject): (payload: JsonObject) => string[] {
  const counted = withSteps(schema) as JsonObject;
  const thorough = validatorFor(schema, true).compile(counted);
  let quick: typeof thorough | undefined;
  return (payload) => {
    if (weightOf(payload) > heavy) quick ??= validatorFor(schema, false).compile(counted);
    const validate = (weightOf(payload) > heavy && quick) || thorough;
    try {
      // An `if` only repeats the fault of its branch.
      return metered([payload, payload], () => validate(payload))
        ? []
        : (validate.errors ?? [])
            .filter(({ keyword }) => keyword !== "if")
            .slice(0, 20)
            .map(inWords);
    } catch (error) {
      return [`payload cannot be judged: ${messageOf(error)}.`];
    }
  };
}

export function compilePayload(file: InputFile, at: Path, schema: JsonObject): (payload: JsonObject) => string[] {
  // Compiling takes a good part of a start, and the tests have checked the catalogs that HALO ships.
  if (file.path.startsWith(shipped("catalogs/"))) {
    let validate: ReturnType<typeof validatorOf> | undefined;
    return (payload) => {
      validate ??= validatorOf(schema);
      return validate(payload);
    };
  }
  const ajv = validatorFor(schema, true);
  if (schema.type !== undefined && schema.type !== "object")
    file.report([...at, "type"], 'a payload is always an "object".');
  // An asynchronous validator answers with a promise, which would pass for true.
  if (schema.$async) file.report([...at, "$async"], "is not supported.");
  try {
    if (ajv.validateSchema(schema)) return validatorOf(schema);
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
