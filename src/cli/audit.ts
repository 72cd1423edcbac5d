// The commands that read a ledger. They work whether or not its gate is running, and write nothing.
import { once } from "node:events";
import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { describeFileError, InputError } from "../catalog/document.js";
import type { Entry } from "../core/entries.js";
import { obligationBundle } from "../core/obligations.js";
import { harmless, quoted } from "../core/words.js";
import { entryOf, type LedgerReader, type Row, scan } from "../ledger/ledger.js";
import { verify } from "../ledger/verify.js";

import { placeOf } from "../server/data-dir.js";
import { readLedger } from "../server/ledgers.js";
import { expectWhole } from "../server/offline.js";

type OnLedger = { readonly config?: string };

async function print(line: string): Promise<void> {
  if (!process.stdout.write(`${harmless(line)}\n`)) await once(process.stdout, "drain");
}

async function reading(config: string | undefined, read: (ledger: LedgerReader) => Promise<void>): Promise<void> {
  // As when it is piped into `head`.
  process.stdout.on("error", () => process.exit());
  const ledger = await readLedger(placeOf(config));
  await read(ledger).finally(() => ledger.close());
}

/** `names` carries each slot's id from one entry of a bundle to the next. */
function linesOf(entry: Entry, names: Map<number, string>, inFull: boolean): string[] {
  const name = "slot" in entry ? (names.get(entry.slot) ?? `component ${entry.slot + 1}`) : "";
  const why = (reasons: readonly { code: string; check?: string; message: string }[]): string[] =>
    inFull ? reasons.map(({ code, check, message }) => `    ${check ?? code}: ${message}`) : [];
  const codes = (reasons: readonly { code: string; check?: string }[]): string =>
    inFull || reasons.length === 0 ? "" : ` (${reasons.map(({ code, check }) => check ?? code).join(", ")})`;
  switch (entry.kind) {
    case "received":
      return [`received from ${entry.agent}`];
    case "judged":
      return entry.components.flatMap(({ slot, id, type, generation, phase, reasons, payload, bound }) => {
        names.set(slot, quoted(id));
        const details = [
          `    payload ${quoted(payload, 2000)}`,
          ...Object.entries(bound).map(([field, value]) => `    bound to ${field} = ${quoted(value, 300)}`),
        ];
        const head = `${quoted(id)} (${type}${generation > 1 ? `, generation ${generation}` : ""}) ${phase === "pending" ? "retained" : phase}${codes(reasons)}`;
        return [head, ...(inFull ? details : []), ...why(reasons)];
      });
    case "spent":
      return [`${name} spent its token, sequence ${entry.sequence}`];
    case "phase":
      return [`${name} ${entry.phase}${codes(entry.reasons)}`, ...why(entry.reasons)];
    case "approval":
      return [`${name} approval ${entry.state}${entry.by ? `, by ${entry.by}` : ""}`];
    case "afterwards":
      return [`${name}: ${entry.note}`];
    case "warned":
      return [`${name}: ${entry.warning}`];
    case "obligation":
      return [`obligation ${entry.obligation.id} ${entry.obligation.state}, for the ${entry.obligation.assignee}`];
    case "set":
      return entry.value === undefined
        ? [`${entry.source} cleared by ${entry.by ?? "the operator"}`]
        : [`${entry.source} set by ${entry.by ?? "the operator"} to ${quoted(entry.value)}`];
    case "basis":
      return [`${entry.name} shown to ${entry.agent}`];
    case "lost":
      return [`entries were lost: ${entry.cause}`];
    case "kept":
      return [`${entry.name} is ${quoted(entry.value)}${entry.by ? `, by ${entry.by}` : ""}`];
    case "paused":
    case "resumed":
      return [`${entry.kind} by ${entry.by}`];
    case "charged":
    case "refunded":
      return entry.charges.map(
        ({ account, millionths }) => `${entry.kind} ${millionths / 1e6} in ${account}, sequence ${entry.sequence}`,
      );
    case "pruned":
      return [`pruned up to entry ${entry.through}`];
    default:
      return [entry.kind];
  }
}

const timeOf = ({ at }: Row): string => new Date(at).toISOString();

export function log({ config, last }: OnLedger & { readonly last: string }): Promise<void> {
  if (!/^[1-9]\d{0,5}$/.test(last))
    throw new InputError(`--last is ${last}, and must be from 1 to 999999. halo audit export gives all.`);
  return reading(config, async (ledger) => {
    const names = new Map<string, Map<number, string>>();
    for (const row of (await ledger.rows({ newestFirst: true, limit: Number(last) })).reverse()) {
      names.set(row.bundle, names.get(row.bundle) ?? new Map());
      for (const line of linesOf(entryOf(row), names.get(row.bundle) ?? new Map(), false))
        await print(`${timeOf(row)}  ${row.bundle.padEnd(14)}  ${line}`);
    }
  });
}

export function why(id: string, { config }: OnLedger): Promise<void> {
  return reading(config, async (ledger) => {
    const names = new Map<number, string>();
    for await (const row of scan(ledger, { bundle: obligationBundle(id) || id })) {
      for (const line of linesOf(entryOf(row), names, true))
        await print(`${line.startsWith(" ") ? "".padEnd(24) : timeOf(row)}  ${line}`);
    }
    if (names.size === 0)
      throw new InputError(`There is no bundle ${quoted(id)} in the ledger. halo log shows the newest.`);
  });
}

export function exportAudit({ config }: OnLedger): Promise<void> {
  return reading(config, async (ledger) => {
    for await (const row of scan(ledger)) await print(JSON.stringify(row));
  });
}

async function* exported(path: string): AsyncGenerator<Row> {
  let number = 0;
  try {
    const input = createReadStream(path);
    await once(input, "readable");
    const start: Buffer = input.read(2) ?? Buffer.alloc(0);
    input.unshift(start);
    // PowerShell writes what is redirected to a file as UTF-16.
    for await (const line of createInterface({
      input: input.setEncoding(start[0] === 0xff || start[1] === 0 ? "utf16le" : "utf8"),
      crlfDelay: Number.POSITIVE_INFINITY,
    })) {
      number++;
      if (line.trim()) yield { ...JSON.parse(line.trim()) };
    }
  } catch (error) {
    throw new InputError(
      error instanceof SyntaxError
        ? `${path}:${number}: this line is not one that halo audit export wrote.`
        : `${path}: ${describeFileError(error)}.`,
    );
  }
}

export async function verifyAudit({
  config,
  head,
  file,
}: OnLedger & { readonly head?: string; readonly file?: string }): Promise<void> {
  const kept = head?.trim().toLowerCase();
  const found = await (file === undefined ? expectWhole(placeOf(config), kept) : verify(exported(file), kept));
  if (!found.intact) throw new InputError(`The chain is broken at entry ${found.position}: ${found.cause}.`);
  await print(`The chain is intact: ${found.entries} entries. Keep its head elsewhere, for --head: ${found.head}`);
}
