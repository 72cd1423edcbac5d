import { z } from "zod";
import type { Functions } from "../catalog/cel.js";
import { compileCatalog } from "../catalog/compile.js";
import type { catalogDefinition } from "../catalog/definition.js";
import { InputFile } from "../catalog/document.js";
import type { Catalog, TypeRules } from "../core/catalog.js";

import type { JsonObject } from "../core/json.js";

type Written = z.input<typeof catalogDefinition>;
type Readable<T> = T extends object ? { readonly [Key in keyof T]: Readable<T[Key]> } : T;
type TypeInput = Readable<Omit<Written["types"][string], "payload" | "approval">> & {
  readonly approval?: boolean | string | { readonly when?: string; readonly expires?: string };
  readonly payload?: z.ZodObject | JsonObject;
};

/** A catalog as it is in a file, but that a payload may be a zod object, and it may bring functions. */
export type CatalogInput = Readable<Omit<Written, "types" | "params">> & {
  readonly params?: JsonObject;
  readonly types: Readonly<Record<string, TypeInput>>;
  readonly functions?: Functions;
};

export interface DefinedCatalog<Input extends CatalogInput = CatalogInput> {
  /** Only carries the types. */
  readonly input?: Input;
  compile(params?: JsonObject): Catalog;
}

const withParams = (values: JsonObject = {}): { file: InputFile; values: JsonObject } => ({
  file: InputFile.of("createGate", { params: values }),
  values,
});

/** Zod gives its string formats as patterns that RE2 cannot run. Zod itself checks them afterwards. */
function jsonSchemaOf(payload: z.ZodObject): unknown {
  return z.toJSONSchema(payload, {
    io: "input",
    override({ jsonSchema }): void {
      if (jsonSchema.format === undefined) return;
      jsonSchema.description ??= `Format: ${jsonSchema.format}.`;
      [jsonSchema.format, jsonSchema.pattern] = [undefined, undefined];
    },
  });
}

/** JSON Schema has no word for a refinement. Zod only judges: what it would default or transform is sent as it came. */
function refined(rules: TypeRules, shape: z.ZodObject): TypeRules {
  const faultsOf = (payload: JsonObject): string[] =>
    shape
      .safeParse(payload)
      .error?.issues.slice(0, 20)
      .map(({ path, message }) => `${["payload", ...path].join(".")}: ${message}.`) ?? [];
  return {
    ...rules,
    validate(payload: JsonObject): readonly string[] {
      const faults = rules.validate(payload);
      try {
        return faults.length > 0 ? faults : faultsOf(payload);
      } catch {
        return ["payload cannot be judged: a refinement of its schema failed."];
      }
    },
  };
}

/** Throws an InputError that lists every fault found. */
export function defineCatalog<const Input extends CatalogInput>(input: Input): DefinedCatalog<Input> {
  const { functions, types, ...rest } = input;
  const shapeOf = (name: string): z.ZodObject | undefined => {
    const { payload } = types[name] ?? {};
    return payload && "_zod" in payload ? (payload as z.ZodObject) : undefined;
  };
  const written = Object.entries(types).map(([name, type]) => {
    const shape = shapeOf(name);
    return [name, shape ? { ...type, payload: jsonSchemaOf(shape) } : type];
  });
  const compile = (params?: JsonObject): Catalog => {
    const catalog = compileCatalog(InputFile.of("defineCatalog", { ...rest, types: Object.fromEntries(written) }), {
      functions,
      params: withParams(params),
    });
    const all = [...catalog.types].map(([name, rules]) => {
      const shape = shapeOf(name);
      return [name, shape ? refined(rules, shape) : rules] as const;
    });
    return { ...catalog, types: new Map(all) };
  };
  compile();
  return { compile };
}

export function catalogFile(path: string, functions?: Functions): DefinedCatalog {
  return { compile: (params) => compileCatalog(InputFile.read(path), { functions, params: withParams(params) }) };
}
