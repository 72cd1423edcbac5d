// What a tool is. Only the user, the server's own mark, or knowing that very server makes it a read; its name never does.
import type { Tool } from "@modelcontextprotocol/client";
import { isObject } from "../core/json.js";
import type { ToolSetting } from "./options.js";

export interface Role extends ToolSetting {
  /** With `sql`, each call is a read or a write by its statement. */
  readonly is: NonNullable<ToolSetting["is"]>;
  /** Who says what it is. */
  readonly by: "config" | "mark" | "known" | "nobody";
  /** With this argument a read has an effect, and is not made again. */
  readonly unless?: string;
}

type Profile = readonly (readonly [tool: RegExp, setting: ToolSetting & { readonly unless?: string }])[];

/** By the name that a server gives itself. Each is tested on that server. */
const known: ReadonlyMap<string, Profile> = new Map([
  [
    "sqlite",
    [
      [/^read_query$/, { is: "read", sql: "query" }],
      [/^(list_tables|describe_table)$/, { is: "read", repeat: false }],
    ],
  ],
  ["DBHub MCP Server", [[/^execute_sql(_|$)/, { is: "sql", sql: "sql" }]]],
  [
    "Playwright",
    [
      [/^browser_snapshot$/, { names: [], unless: "filename" }],
      // Leaving a page does not rest on what it showed.
      [/^browser_(navigate\w*|close|tabs|resize|emulate_media)$/, { names: [], rests_on: [] }],
      // The other reads wait, save files, or show logs that only grow.
      [/^browser_/, { names: [], rests_on: ["browser_snapshot"], repeat: false }],
    ],
  ],
]);

export const argumentsOf = (tool: Tool): string[] => Object.keys(tool.inputSchema?.properties ?? {});

/** A guess, which is enough to check more, and never to repeat more. */
function sqlArgumentOf(tool: Tool): string | undefined {
  return Object.entries(tool.inputSchema?.properties ?? {}).find(([name, schema]) => {
    const words = `${tool.description} ${isObject(schema) ? schema.description : ""}`;
    return name === "sql" || (["query", "statement"].includes(name) && /\b(SQL|SELECT)\b/.test(words));
  })?.[0];
}

export function roleOf(tool: Tool, serverName: string, setting: ToolSetting = {}): Role {
  const [, profile] = known.get(serverName)?.find(([pattern]) => pattern.test(tool.name)) ?? [];
  const isMarked = tool.annotations?.readOnlyHint === true;
  return {
    sql: sqlArgumentOf(tool),
    ...profile,
    ...setting,
    is: setting.is ?? (isMarked ? "read" : (profile?.is ?? "write")),
    by: setting.is ? "config" : isMarked ? "mark" : profile?.is ? "known" : "nobody",
  };
}
