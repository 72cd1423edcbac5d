// The catalog that stands in front of a server that has none. `halo wrap` compiles it, and `halo init --from` writes it out.

import { parse } from "yaml";
import { z } from "zod";
import { sha256 } from "../core/digest.js";
import { harmless } from "../core/words.js";
import type { WrapOptions } from "./options.js";
import { pinOf } from "./pins.js";
import { argumentsOf } from "./roles.js";
import { isCalled, type Offered } from "./toolbox.js";

export const wrapParams = z.object({
  tools: z.record(z.string(), z.object({ pin: z.string(), type: z.string().optional() })),
  ignore: z.array(z.string()),
});
export type WrapParams = z.output<typeof wrapParams>;

/** The server's words stay on one line, so that they cannot become a part of the catalog. */
const inQuotes = (text: string): string => harmless(JSON.stringify(text));

const typeNameOf = (name: string): string =>
  /^(?!halo_)[A-Za-z][\w-]{0,63}$/.test(name) ? name : `tool_${sha256(name).slice(0, 12)}`;

/** For every tool that appears while the gateway runs. */
export const laterType = "appeared-later";

/** The checks that every write has. A type with no others has no rule of the user's. */
export const ownChecks = ["pinned", "reads_hold", "rests_on_a_read"];

export function wrapCatalog(name: string, tools: readonly Offered[], ignore: readonly string[]): string {
  const isWrite = ({ role }: Offered): boolean => role.is !== "read";
  const entry = (offered: Offered): string =>
    `    ${inQuotes(offered.key)}: { pin: "${pinOf(offered.tool)}"${isWrite(offered) ? `, type: "${typeNameOf(offered.name)}"` : ""} }\n`;
  const type = (typeName: string, description: string, fields: readonly string[]): string => `  "${typeName}":
    description: ${inQuotes(description)}
    payload: { type: object } # the server judges its own arguments: ${inQuotes(fields.join(", "))}
    adapter: upstream
    preconditions: [${ownChecks.join(", ")}]
    checks: []
    recover: read_again
`;
  const writes = tools
    .filter(isWrite)
    .map(({ name: own, tool }) => type(typeNameOf(own), tool.description?.slice(0, 200) || own, argumentsOf(tool)));
  return `# Stands in front of an MCP server. Each write is a type here: give it checks of your own, over payload and any source.
catalog: ${inQuotes(name)}
version: "1"

params:
  # A tool that is not listed, or whose definition no longer has its pin, is refused. One with a type is a write and goes
  # through the gate. One without passes through, and is remembered: take the type away from a tool that only reads.
  tools:${tools.length === 0 ? " {}" : ""}
${tools.map(entry).join("")}  # Fields of results that never count as a change. Those that differ at every reading are found without being named.
  ignore: [${ignore.map(inQuotes).join(", ")}]
  # Whether a write that rests on no read is withheld.
  strict: false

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
  rests_on_a_read:
    require: '!params.strict || upstream[self.id].rests'
    message: This write rests on nothing that you have read, and the gateway is strict.
    explain: '"Read what it changes first."'
    recover: read_again
  # An example, for a type's checks:
  # in_docs: { require: 'payload.path.matches("^/docs/[a-z-]+[.]md$")', message: Only pages in /docs may be written. }

types:
${writes.join("") || type("unused", "The server has no tool that writes.", [])}`;
}

export interface Generated {
  readonly definition: object;
  /** By the key of each write that was there at the start, and of each read that a rule is about. */
  readonly types: ReadonlyMap<string, string>;
}

/** The same catalog with a config's history and checks, whose tools become types. */
export function gatewayCatalog(name: string, tools: readonly Offered[], options: WrapOptions): Generated {
  const { history, checks, strict, ignore } = options;
  const base = parse(wrapCatalog(name, [], ignore));
  const isAbout = (names: readonly string[], offered?: Offered): boolean =>
    names.some((each) => (each === "*" ? offered?.role.is !== "read" : offered && isCalled(offered, each)));
  const rules = [...Object.values(history), ...Object.values(checks)];
  const gated = tools.filter(
    (offered) => offered.role.is !== "read" || rules.some((rule) => isAbout(rule.tools, offered)),
  );
  const types = new Map([
    ...gated.map((offered) => [typeNameOf(offered.name), offered] as const),
    [laterType, undefined],
  ]);
  const typeOf = (offered?: Offered): object => ({
    ...base.types.unused,
    description: offered?.tool.description?.slice(0, 200).replace(/[\ud800-\udbff]$/, "") || undefined,
    preconditions: [...ownChecks, ...Object.keys(checks).filter((key) => isAbout(checks[key]?.tools ?? [], offered))],
  });
  const marks = Object.entries(history).map(([key, { tools: names, ...mark }]) => {
    const counted = [...types].flatMap(([type, offered]) => (isAbout(names, offered) ? type : []));
    // Its tools are those of a server that is down.
    return [key, counted.length > 0 ? { ...mark, types: counted } : { types: [laterType], when: "false" }];
  });
  return {
    definition: {
      ...base,
      params: { ...base.params, strict },
      checks: {
        ...base.checks,
        ...Object.fromEntries(Object.entries(checks).map(([key, { tools: _, ...check }]) => [key, check])),
      },
      ...(marks.length > 0 && { history: Object.fromEntries(marks) }),
      types: Object.fromEntries([...types].map(([type, offered]) => [type, typeOf(offered)])),
    },
    types: new Map(gated.map((offered) => [offered.key, typeNameOf(offered.name)])),
  };
}
