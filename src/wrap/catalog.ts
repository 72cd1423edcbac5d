// The catalog that stands in front of a server that has none. `halo wrap` compiles it, and `halo init --from` writes it out.

import type { Tool } from "@modelcontextprotocol/client";
import { z } from "zod";
import { canonical, sha256 } from "../core/digest.js";
import { harmless } from "../core/words.js";

export const wrapParams = z.object({
  tools: z.record(z.string(), z.object({ pin: z.string(), type: z.string().optional() })),
  ignore: z.array(z.string()),
});
export type WrapParams = z.output<typeof wrapParams>;

/** All of a definition: a changed description can mislead a model as well as a changed schema can. */
export const pinOf = (tool: Tool): string => sha256(canonical(tool)).slice(0, 32);

/** The server's words stay on one line, so that they cannot become a part of the catalog. */
const inQuotes = (text: string): string => harmless(JSON.stringify(text));

export function wrapCatalog(
  name: string,
  tools: readonly Tool[],
  pins: ReadonlyMap<string, string>,
  ignore: readonly string[],
): string {
  const typeOf = (tool: Tool): string =>
    /^(?!halo_)[A-Za-z][\w-]{0,63}$/.test(tool.name) ? tool.name : `tool_${sha256(tool.name).slice(0, 12)}`;
  const isWrite = (tool: Tool): boolean => tool.annotations?.readOnlyHint !== true;
  const entry = (tool: Tool): string =>
    `    ${inQuotes(tool.name)}: { pin: "${pins.get(tool.name) ?? pinOf(tool)}"${isWrite(tool) ? `, type: "${typeOf(tool)}"` : ""} }\n`;
  const type = (typeName: string, description: string, fields: readonly string[]): string => `  "${typeName}":
    description: ${inQuotes(description)}
    payload: { type: object } # the server judges its own arguments: ${inQuotes(fields.join(", "))}
    adapter: upstream
    preconditions: [pinned, reads_hold]
    checks: []
    recover: read_again
`;
  const writes = tools
    .filter(isWrite)
    .map((tool) =>
      type(typeOf(tool), tool.description?.slice(0, 200) || tool.name, Object.keys(tool.inputSchema.properties ?? {})),
    );
  return `# Stands in front of an MCP server. Each write is a type here: give it checks of your own, over payload and any source.
catalog: ${inQuotes(name)}
version: "1"

params:
  # A tool that is not listed, or whose definition no longer has its pin, is refused. One with a type is a write and goes
  # through the gate. One without passes through, and is remembered: take the type away from a tool that only reads.
  tools:${tools.length === 0 ? " {}" : ""}
${tools.map(entry).join("")}  # Fields of results that never count as a change. Those that differ at every reading are found without being named.
  ignore: [${ignore.map(inQuotes).join(", ")}]

sources:
  upstream:
    description: For each write that waits, whether its tool is as it was pinned, and what has changed under it.

routes:
  read_again: { expires: 15m }

checks:
  pinned:
    require: upstream[self.id].pinned
    message: The tool's definition has changed since it was pinned.
    explain: '"The user has to look at it, and pin it again."'
  reads_hold:
    require: upstream[self.id].change == ""
    message: What this write rests on has changed since you read it.
    explain: upstream[self.id].change
    recover: read_again
  # An example, for a type's checks:
  # in_docs: { require: 'payload.path.matches("^/docs/[a-z-]+[.]md$")', message: Only pages in /docs may be written. }

types:
${writes.join("") || type("unused", "The server has no tool that writes.", [])}`;
}
