// The tool list: the words and schemas that a model reads.
import type { Tool } from "@modelcontextprotocol/sdk/types.js";
import type { Catalog, TypeRules } from "../core/catalog.js";
import { isObject, type Json, type JsonObject, milestones } from "../core/model.js";

export function instructionsFor({ description, sources }: Catalog): string {
  return [
    "HALO is a gate: it sends your actions and messages only while the state that justified them still holds.",
    "Call halo_observe, plan from what it shows, and send all the steps as one bundle with halo_submit and that basis. Link steps with `requires`.",
    "A blocked component is a normal result. Read its obligation, do what `next` says, and call halo_recover.",
    "Never say that something happened unless its phase is observed_success or emitted.",
    description,
    ...[...sources].map(([name, source]) => `Source ${name}: ${source.description}`),
  ].join("\n");
}

const basis = { type: "string", description: "From the observation that you planned from." };
const wait_ms = { type: "integer", minimum: 0, description: "Longest wait for the result. Default 20000." };
const bundle = { type: "string", description: "The bundle's id." };
const ids = { type: "array", items: { type: "string" } };

const requires = {
  type: "array",
  description:
    "Ids in this bundle that must come first. By default an action must have succeeded, and a message been emitted.",
  items: {
    anyOf: [
      { type: "string" },
      { type: "object", properties: { id: { type: "string" }, phase: { enum: milestones } }, required: ["id"] },
    ],
  },
};

const object = (properties: Record<string, object>, required: string[] = []): Tool["inputSchema"] => ({
  type: "object",
  properties,
  required,
});

function component(catalog: Catalog): object {
  const properties = {
    id: { type: "string", description: "Your name for it, unique in the bundle." },
    type: { type: "string", enum: [...catalog.types.keys()] },
    payload: { type: "object" },
    requires,
  };
  return { type: "object", properties, required: ["id", "type"] };
}

/** A schema moved into another: its references must follow it there. */
function rebased(schema: Json, base: string): Json {
  if (Array.isArray(schema)) return schema.map((inner) => rebased(inner, base));
  if (!isObject(schema)) return schema;
  const entries = Object.entries(schema as JsonObject).filter(
    ([key, value]) => !((key === "$schema" || key === "$id") && typeof value === "string"),
  );
  return Object.fromEntries(
    entries.map(([key, value]) => [
      key,
      key === "$ref" && typeof value === "string" ? value.replace(/^#(?=\/|$)/, base) : rebased(value, base),
    ]),
  );
}

function describe({ description, prerequisites }: TypeRules): string {
  const required = prerequisites?.filter((entry) => entry.required).map(({ types }) => types.join(" or ")) ?? [];
  return required.length > 0
    ? `${description} It must require a ${required.join(" and a ")}, so send it with halo_submit.`
    : description;
}

export const declaredFields = ({ schema }: TypeRules): JsonObject =>
  isObject(schema.properties) ? (schema.properties as JsonObject) : {};

/** Clients drop a server's tools when a schema's top is anything but a plain object, so only these keys are kept there. */
function typeTool(rules: TypeRules): Tool {
  const { required, $defs, definitions } = rules.schema;
  const properties = { ...(rules.bind.length > 0 ? { basis } : {}), wait_ms, ...declaredFields(rules) };
  const kept = Object.entries({ required, $defs, definitions }).filter(([, value]) => value !== undefined);
  return {
    name: rules.name,
    description: describe(rules),
    inputSchema: { type: "object", properties, ...Object.fromEntries(kept) },
  };
}

export function toolsFor(catalog: Catalog): Tool[] {
  const types = [...catalog.types.values()];
  const anyOf = types.map((rules, index) => ({
    description: describe(rules),
    properties: {
      type: { const: rules.name },
      payload: rebased(rules.schema, `#/properties/components/items/anyOf/${index}/properties/payload`),
    },
  }));
  const sources = [...catalog.sources.keys()];
  const components = (items: object): object => ({ type: "array", minItems: 1, maxItems: 1024, items });
  return [
    {
      name: "halo_observe",
      description: "Shows the world's state and your open obligations, under a new basis. Call it before you plan.",
      inputSchema: object({ sources: { ...ids, description: `Default: all (${sources.join(", ")}).` } }),
      annotations: { readOnlyHint: true },
    },
    {
      name: "halo_submit",
      description:
        "Sends a bundle of actions and messages. Each goes out only if it is still supported and its prerequisites got there; the rest is blocked, with reasons and obligations. The same components under the same basis are done once.",
      inputSchema: object(
        {
          components: components({ ...component(catalog), anyOf }),
          basis,
          wait_ms,
          dry_run: { type: "boolean", description: "Only say what would be retained." },
        },
        ["components"],
      ),
    },
    {
      name: "halo_status",
      description: "Shows where a bundle stands. Give wait_ms to wait until it is settled.",
      inputSchema: object({ bundle, wait_ms: { ...wait_ms, description: "Default 0." } }, ["bundle"]),
      annotations: { readOnlyHint: true },
    },
    {
      name: "halo_recover",
      description:
        "Answers an obligation with new components, shaped as in halo_submit. Include the blocked one under its old id, as one of scope.types; you may include others of scope.ids.",
      inputSchema: object(
        {
          obligation: { type: "string", description: "The obligation's id." },
          components: components(component(catalog)),
          basis,
          wait_ms,
        },
        ["obligation", "components"],
      ),
    },
    {
      name: "halo_cancel",
      description: "Cancels what has not left, and tells what runs to stop. Nothing is undone.",
      inputSchema: object({ bundle, ids: { ...ids, description: "Default: all of the bundle." } }, ["bundle"]),
    },
    ...types.map(typeTool),
  ];
}
