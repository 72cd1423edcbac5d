// What a config says under `wrap`.
import { z } from "zod";
import type { Functions } from "../catalog/cel.js";
import { check, markShape, name, sourceName } from "../catalog/definition.js";
import type { InputFile } from "../catalog/document.js";
import { fields } from "../catalog/shapes.js";
import { type UpstreamOptions, upstreamShape } from "../connectors/upstream.js";

const toolSetting = fields({
  is: z.enum(["read", "write", "sql"]).optional(),
  sql: z.string().optional(),
  names: z.array(z.string()).optional(),
  rests_on: z.array(z.string()).optional(),
  repeat: z.boolean().optional(),
});
export type ToolSetting = z.output<typeof toolSetting>;

/** Each is a tool's own name, or SERVER/TOOL, or `*` for every write. */
const tools = z.array(z.string()).min(1);
const { require, message, explain } = check.shape;

export const wrapOptions = fields({
  ...upstreamShape,
  servers: z
    .union([z.string().min(1), z.record(z.string(), z.json())], "expected a file, or servers by name")
    .optional(),
  strict: z.boolean().default(false),
  ignore: z.array(z.string()).default([]),
  tools: z.record(z.string(), toolSetting).default({}),
  history: z.record(sourceName, fields({ tools, ...markShape })).default({}),
  checks: z.record(name, fields({ tools, require, message, explain })).default({}),
}).refine(
  ({ command, url, servers }) => [command, url, servers].filter((given) => given !== undefined).length <= 1,
  "give only one of command, url and servers",
);
export type WrapOptions = z.output<typeof wrapOptions>;

export interface Servers {
  /** By name. A server that was given alone has the empty one. */
  readonly each: ReadonlyMap<string, UpstreamOptions>;
  /** What a person should know of how they were read. */
  readonly notes: readonly string[];
  /** To be kept out of the ledger, the log and errors. */
  readonly secrets: readonly string[];
}

export const alone = (server: UpstreamOptions, secrets: readonly string[] = []): Servers => ({
  each: new Map([["", server]]),
  notes: [],
  secrets,
});

/** All that a gateway needs besides a gate's config. */
export interface Wrapping {
  readonly options: WrapOptions;
  readonly servers?: Servers;
  /** Otherwise its catalog is made from the servers' tools. */
  readonly hasCatalog: boolean;
  /** Where the options were written, for their faults. */
  readonly file: InputFile;
  readonly functions: Functions;
}
