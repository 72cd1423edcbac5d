// What the gateway protects, tool by tool. It says "guarded" only where it can name the reads that would be made again.
import { isObject } from "../core/json.js";
import { harmless, listed } from "../core/words.js";
import type { Finding } from "../runtime/ports.js";
import { argumentsOf } from "./roles.js";
import { nounsOf, sortOf } from "./subjects.js";
import { isCalled, type Offered } from "./toolbox.js";

export interface Line {
  readonly tool: string;
  readonly verdict: "read" | "guarded write" | "unguarded write" | "refused";
  readonly reason: string;
  /** Under `wrap.tools`. */
  readonly config?: string;
}

function keysIn(schema: unknown, depth = 0): string[] {
  if (!isObject(schema) || depth > 4) return [];
  const properties = Object.entries(isObject(schema.properties) ? schema.properties : {});
  return [
    ...properties.flatMap(([key, inner]) => [key, ...keysIn(inner, depth + 1)]),
    ...keysIn(schema.items, depth + 1),
  ];
}

const sortsOf = ({ role, tool }: Offered): string[] =>
  role.names?.map((key) => sortOf(key) ?? key) ?? keysIn(tool.inputSchema).flatMap((key) => sortOf(key) ?? []);

const isRepeated = ({ role, isPinned }: Offered): boolean => isPinned && role.is !== "write" && role.repeat !== false;
const namesOf = (reads: readonly Offered[]): string =>
  reads.length > 3
    ? `${reads
        .slice(0, 2)
        .map(({ name }) => name)
        .join(", ")} and ${reads.length - 2} more`
    : listed(reads.map(({ name }) => name));

/** How a write is guarded, if it is. */
function guardOf(write: Offered, all: readonly Offered[]): string | undefined {
  const { rests_on, sql } = write.role;
  const declared = all.filter((read) => isRepeated(read) && rests_on?.some((name) => isCalled(read, name)));
  if (rests_on) return declared.length > 0 ? `It rests on ${namesOf(declared)}` : undefined;
  const own = all.filter((read) => isRepeated(read) && read.backend === write.backend);
  const selecting = own.filter((read) => sql !== undefined && read.role.sql !== undefined);
  if (selecting.length > 0)
    return `It rests on the SELECTs, through ${namesOf(selecting)}, of the rows that it can touch`;
  // What a statement changes is in no argument, so a name beside it promises nothing.
  const reads = sql === undefined ? own : [];
  const shared = (read: Offered): string[] => sortsOf(read).filter((sort) => sortsOf(write).includes(sort));
  const byName = reads.filter((read) => shared(read).length > 0);
  if (byName[0]) return `It rests on ${namesOf(byName)}, for the same ${shared(byName[0])[0]}`;
  const needsNothing = ({ tool }: Offered): boolean => !tool.inputSchema?.required?.length;
  const byNoun = reads.filter(
    (read) =>
      needsNothing(read) &&
      nounsOf(write.tool.name).join() === nounsOf(read.tool.name).join() &&
      !(/list/i.test(read.tool.name) && argumentsOf(write.tool).length > 0),
  );
  return byNoun.length > 0 ? `It rests on ${namesOf(byNoun)}, by their names` : undefined;
}

const sayers = {
  config: "Your config says so",
  mark: "Its server marks it read-only",
  known: "HALO knows this server",
  nobody: "",
};

function aboutRead({ role }: Offered): [reason: string, setting: string] {
  if (role.repeat === false)
    return [`${sayers[role.by]}. It is not made again, so no write rests on it`, "repeat: true"];
  return [
    `${sayers[role.by]}${role.sql === undefined ? "" : ". Only a SELECT that is sure to change nothing is made again"}`,
    "is: write",
  ];
}

function aboutUnguarded({ role, backend }: Offered, all: readonly Offered[]): [reason: string, setting: string] {
  if (role.rests_on?.length === 0) return ["It is said to need no read", "rests_on: [READ_TOOL]"];
  if (role.sql !== undefined && role.by === "nobody")
    return [
      "It seems to take SQL, but nothing says that a SELECT through it is safe to repeat",
      `is: sql, sql: ${role.sql}`,
    ];
  if (all.some((other) => other.backend === backend && isRepeated(other)))
    return ["No read is known to show what it changes", "rests_on: [READ_TOOL]"];
  return ["No tool of its server is known to be a read", role.by === "nobody" ? "is: read" : "rests_on: [READ_TOOL]"];
}

function lineOf(offered: Offered, all: readonly Offered[]): Line {
  const { name: tool, key, role, isPinned } = offered;
  const line = (verdict: Line["verdict"], [reason, setting]: readonly [string, string]): Line => ({
    tool,
    verdict,
    reason: `${reason}.`,
    config: `${/^[\w./-]+$/.test(key) ? key : JSON.stringify(key)}: { ${setting} }`,
  });
  if (!isPinned)
    return { tool, verdict: "refused", reason: "It is not as it was pinned. Look at it, and pin it again." };
  if (role.is === "read") return line("read", aboutRead(offered));
  const guard = guardOf(offered, all);
  if (!guard) return line("unguarded write", aboutUnguarded(offered, all));
  return line("guarded write", [
    role.is === "sql" ? `A SELECT is a read. ${guard.replace("It", "A write")}` : guard,
    "rests_on: [READ_TOOL]",
  ]);
}

export const reportOn = (all: readonly Offered[]): Line[] => all.map((offered) => lineOf(offered, all));

export const findingsOf = (lines: readonly Line[], notes: readonly string[]): Finding[] => [
  ...notes.map((text) => ({ ok: true, caution: true, about: "servers", text })),
  ...lines.map(({ tool, verdict, reason, config }) => ({
    ok: verdict !== "refused",
    caution: verdict === "unguarded write",
    about: tool,
    text: `${verdict}. ${reason}${config ? ` To change that: ${config}` : ""}`,
  })),
];

export function reportInWords(lines: readonly Line[], notes: readonly string[], isStrict: boolean): string {
  const count = (verdict: Line["verdict"]): number => lines.filter((line) => line.verdict === verdict).length;
  const width = Math.max(0, ...lines.map(({ tool }) => tool.length));
  return [
    ...lines.flatMap(({ tool, verdict, reason, config }) => [
      `${verdict.padEnd(15)}  ${tool.padEnd(width)}  ${reason}`,
      ...(config ? [`${" ".repeat(19 + width)}To change that: ${config}`] : []),
    ]),
    ...notes,
    `Reads: ${count("read")}. Guarded writes: ${count("guarded write")}. Unguarded writes: ${count("unguarded write")}. The lines go under wrap.tools, in a file that --config names.`,
    `A write that rests on no read is ${isStrict ? "withheld" : "sent, and marked so in the ledger. --strict withholds it"}.`,
  ]
    .map(harmless)
    .join("\n");
}
