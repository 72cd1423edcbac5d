// The tool list: the words and schemas that a model reads.
import type { Tool } from "@modelcontextprotocol/server";
import type { Catalog, TypeRules } from "../core/catalog.js";

import { limitsOf } from "../core/limits.js";
import { milestones } from "../core/phases.js";
import { declaredFields, plainTop, rebased } from "./schemas.js";
import { signatureOf } from "./signatures.js";

const basis = { type: "string", description: "From the observation that you planned from." };
const wait_ms = { type: "integer", minimum: 0, description: "Longest wait for the result." };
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
  properties: properties as Tool["inputSchema"]["properties"],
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

function describe({ description, prerequisites }: TypeRules): string {
  const required = prerequisites?.filter((entry) => entry.required).map(({ types }) => types.join(" or ")) ?? [];
  return required.length > 0
    ? `${description} It must require ${required.join(" and ")}, so send it with halo_submit.`
    : description;
}

/** Kept short, since each tool repeats it. The manual has the whole shapes. */
const results = { type: "array", items: { type: "object" } };
const bundleResult = object(
  {
    bundle: { type: "string" },
    settled: { type: "boolean" },
    components: results,
    obligations: results,
    observation: { type: "object" },
  },
  ["bundle", "settled", "components", "obligations"],
);
const observationResult = object({ basis: { type: "string" }, sources: { type: "object" }, obligations: results }, [
  "basis",
  "sources",
  "obligations",
]);

const reads = { readOnlyHint: true };
const acts = (destructiveHint: boolean): Tool["annotations"] => ({ readOnlyHint: false, destructiveHint });

/** Model APIs refuse a tool's name over 64 characters, and clients put up to 24 of their own in front. */
const longestName = 40;

/** A type that would get its tool, and so all tools, refused is reached through halo_submit alone. */
export const hasOwnTool = (rules: TypeRules): boolean =>
  rules.name.length <= longestName && Object.keys(declaredFields(rules)).every((field) => /^[\w.-]{1,64}$/.test(field));

function limitWords(catalog: Catalog, types: readonly TypeRules[]): string {
  const limits = limitsOf(catalog, types);
  return limits.length > 0 ? ` Limits: ${limits.join("; ")}.` : "";
}

function typeTool(rules: TypeRules, catalog: Catalog, isShort: boolean, isTerse: boolean): Tool {
  return {
    name: rules.name,
    ...(!isShort && { title: rules.name.replace(/[_-]+/g, " ").replace(/^./, (first) => first.toUpperCase()) }),
    description: describe(rules) + limitWords(catalog, [rules]),
    inputSchema: plainTop(rules, {
      ...(rules.bind.length > 0 && { basis: isShort ? { type: "string" } : basis }),
      ...(!isShort && { wait_ms }),
    }) as Tool["inputSchema"],
    outputSchema: isTerse ? { type: "object", required: bundleResult.required } : bundleResult,
    annotations: acts(rules.kind === "action"),
  };
}

function asSchemas(types: readonly TypeRules[]): object {
  const anyOf = types.map((rules, index) => ({
    description: describe(rules),
    properties: {
      type: { const: rules.name },
      payload: rebased(rules.schema, `#/properties/components/items/anyOf/${index}/properties/payload`),
    },
  }));
  return { anyOf };
}

function asSignatures(types: readonly TypeRules[]): object {
  const lines = types.map((rules) => `${rules.name} ${signatureOf(rules.schema)}: ${describe(rules)}`);
  return {
    description: `Each type and its payload. A field is a number unless it says otherwise.\n${lines.join("\n")}`,
  };
}

/** A terse list says each schema once: a payload's in its type's tool, and the result's in the five. */
function listOf(catalog: Catalog, typeTools: boolean, isShort: boolean, isTerse: boolean): Tool[] {
  const types = [...catalog.types.values()];
  const payloads = isTerse && typeTools && types.every(hasOwnTool) ? asSignatures(types) : asSchemas(types);
  const hasActions = types.some(({ kind }) => kind === "action");
  const sources = [...catalog.sources.keys()];
  const components = (items: object): object => ({ type: "array", minItems: 1, maxItems: 1024, items });
  const own: Tool[] = [
    {
      name: "halo_observe",
      title: "Look at the world",
      annotations: reads,
      outputSchema: observationResult,
      description: "Shows the world's state and your open obligations, under a new basis. Call it before you plan.",
      inputSchema: object({ sources: { ...ids, description: `Default: all (${sources.join(", ")}).` } }),
    },
    {
      name: "halo_submit",
      title: "Submit a bundle",
      annotations: acts(hasActions),
      outputSchema: bundleResult,
      description:
        "Sends a bundle of actions and messages. Each goes out only if it is still supported and its prerequisites got there; the rest is blocked, with reasons and obligations. The same components under the same basis are done once." +
        limitWords(catalog, types),
      inputSchema: object(
        {
          components: components({ ...component(catalog), ...payloads }),
          basis,
          wait_ms,
          in_order: { type: "boolean", description: "Each waits for the one before it. Then no requires is needed." },
          dry_run: { type: "boolean", description: "Only say what would be retained." },
        },
        ["components"],
      ),
    },
    {
      name: "halo_status",
      title: "See how a bundle stands",
      annotations: reads,
      outputSchema: bundleResult,
      description: "Shows where a bundle stands. Give wait_ms to wait until it is settled.",
      inputSchema: object({ bundle, wait_ms: { ...wait_ms, description: "Default 0." } }, ["bundle"]),
    },
    {
      name: "halo_recover",
      title: "Recover from an obligation",
      annotations: acts(hasActions),
      outputSchema: bundleResult,
      description:
        "Answers an obligation with new components, shaped as in halo_submit. Include the blocked one under its old id, as one of scope.types; you may include others of scope.ids.",
      inputSchema: object(
        {
          obligation: { type: "string", description: "The obligation's id." },
          components: components({ anyOf: [component(catalog), { type: "string", description: "An id: as it was." }] }),
          basis,
          wait_ms,
        },
        ["obligation", "components"],
      ),
    },
    {
      name: "halo_cancel",
      title: "Cancel a bundle",
      annotations: { ...acts(true), idempotentHint: true },
      outputSchema: bundleResult,
      description:
        "Cancels what has not left, and tells what runs to stop. Nothing is undone. Or gives up an obligation.",
      inputSchema: object({
        bundle,
        ids: { ...ids, description: "Default: all of the bundle." },
        obligation: { type: "string", description: "In place of bundle." },
      }),
    },
  ];
  // Claude Code hides a server's tools behind a search unless it is told, and these five are all that a model needs.
  const alwaysLoaded = own.map((tool) => ({ ...tool, _meta: { "anthropic/alwaysLoad": true } }));
  return [
    ...alwaysLoaded,
    ...(typeTools ? types.filter(hasOwnTool).map((rules) => typeTool(rules, catalog, isShort, isTerse)) : []),
  ];
}

/** A model pays for the list on every turn, so past this many characters it is terse. */
const longList = 20_000;

export function toolsFor(catalog: Catalog, typeTools = true, isShort = false): Tool[] {
  const whole = isShort ? undefined : listOf(catalog, typeTools, false, false);
  return whole && JSON.stringify(whole).length <= longList ? whole : listOf(catalog, typeTools, isShort, true);
}
