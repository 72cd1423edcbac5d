// A client's list of MCP servers, as Claude, Cursor, VS Code and OpenClaw write it.
import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { JsonObjectNode, JsonParser } from "@croct/json5-parser";
import { z } from "zod";
import { describeFileError, InputError, InputFile, type Path } from "../catalog/document.js";
import { decodeText } from "../catalog/text.js";
import { isOneServer, type UpstreamOptions, upstreamShape } from "../connectors/upstream.js";
import { isObject } from "../core/json.js";
import { listed, quoted } from "../core/words.js";
import type { Servers } from "../wrap/options.js";
import { secretsIn } from "./variables.js";

/** Claude Code keeps its history in the same file. */
const largest = 32 * 2 ** 20;
const places = [["mcpServers"], ["servers"], ["mcp", "servers"]];

const text = z.union([z.string(), z.number(), z.boolean()], "expected text").transform(String);
const kind = z.enum(["stdio", "http", "streamable-http", "streamableHttp", "sse"]).optional();
const entryShape = {
  ...upstreamShape,
  args: z.array(text).default([]),
  env: z.record(z.string(), text).default({}),
  type: kind,
  transport: kind,
};
const entry = z.object(entryShape).refine(...isOneServer);
const withoutEffect = ["disabled", "enabled", "description", "alwaysLoad"];

export const unknownKeys = (given: object): string[] =>
  Object.keys(given).filter((key) => !(key in entryShape) && !withoutEffect.includes(key));

export const isOff = (given: unknown): boolean =>
  isObject(given) && (given.disabled === true || given.enabled === false);

/** Behind the gateway, a gate would be gated twice, and the gateway would start itself without end. */
export function isHalo(given: unknown): boolean {
  const line = isObject(given) ? [given.command, given.args].flat().join(" ") : "";
  return /((^|[\s/\\])halo(-mcp)?(\.cmd|@\S*)?|[/\\]cli[/\\]main\.js) (serve|wrap)\b/.test(line);
}

export function parseSettings(path: string): JsonObjectNode {
  try {
    if (statSync(path).size > largest) throw new Error("it is over the limit of 32 MiB");
    return JsonParser.parse(decodeText(readFileSync(path)), JsonObjectNode);
  } catch (error) {
    throw new InputError(`${path}: cannot be read as JSON: ${describeFileError(error).replace(/\.$/, "")}.`);
  }
}

export function listIn(root: JsonObjectNode, path: string): { readonly at: Path; readonly list: JsonObjectNode } {
  for (const at of places) {
    const list = at.reduce<unknown>(
      (node, key) => (node instanceof JsonObjectNode && node.has(key) ? node.get(key) : undefined),
      root,
    );
    if (list instanceof JsonObjectNode) return { at, list };
  }
  throw new InputError(`${path}: it has no object "mcpServers". Name the file in which your client lists its servers.`);
}

/** `${NAME}`, `${env:NAME}` and `${NAME:-default}`, as the clients read them. */
function expanded(value: unknown, missing: Set<string>): unknown {
  if (Array.isArray(value)) return value.map((inner) => expanded(inner, missing));
  if (isObject(value))
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, expanded(inner, missing)]));
  if (typeof value !== "string") return value;
  return value.replace(/\$\{(?:env:)?([\w:]+?)(?::-([^}]*))?\}/g, (whole, name: string, otherwise?: string) => {
    const found = otherwise === undefined ? process.env[name] : process.env[name] || otherwise;
    if (found === undefined) missing.add(whole);
    return found ?? whole;
  });
}

/** A server gets the environment that the client gave the gateway, as it would have without one. `directory` is for a list in a config, whose variables have been put in. */
export function serversOf(file: InputFile, at: Path, list: object, directory?: string): Servers {
  const [each, notes, secrets] = [new Map<string, UpstreamOptions>(), [] as string[], [] as string[]];
  for (const [name, written] of Object.entries(list)) {
    if (isOff(written)) continue;
    const missing = new Set<string>();
    const given = directory === undefined ? expanded(written, missing) : written;
    const cause = isHalo(written) ? "it is HALO itself" : missing.size > 0 && `nothing is set for ${listed(missing)}`;
    if (cause) notes.push(`${quoted(name)} is left out: ${cause}.`);
    const server = cause ? undefined : file.shaped(entry, given, [...at, name]);
    if (!server) continue;
    const { type, transport = type, ...options } = server;
    const env = { ...(process.env as Record<string, string>), ...options.env };
    each.set(name, { ...options, env, cwd: resolve(directory ?? ".", options.cwd), sse: transport === "sse" });
    secrets.push(...secretsIn(options));
    const unknown = unknownKeys(written);
    if (unknown.length > 0)
      notes.push(`${quoted(name)} has settings that the gateway does not apply: ${listed(unknown)}.`);
  }
  if (each.size === 0 && Object.values(list).every((given) => isOff(given) || isHalo(given) || notes.length > 0))
    file.report(at, ["there is no server to stand in front of.", ...notes].join(" "));
  return { each, notes, secrets };
}

export function readServers(path: string): Servers {
  const { at, list } = listIn(parseSettings(path), path);
  const file = InputFile.of(path, {});
  const servers = serversOf(file, at, list.toJSON());
  file.throwIfWrong();
  return servers;
}
