// What a ledger records when entries may be missing from it, and how that is found.
import { setImmediate as turn } from "node:timers/promises";
import { type Entry, streams } from "../core/entries.js";
import { entryOf, type KeptHead, type LedgerReader, type Row, scan } from "./ledger.js";
import { ChainCheck, type Verification } from "./verify.js";

/** A longer ledger is checked in the background, so that its gate still starts at once. */
export const checkedAtStart = 10_000;

const sequenceGap = 1e9;

/** Whatever happened after the backup is unknown, so the gate starts paused, and far beyond any sequence that it may have used. */
export const afterRestore = (sequence: number): Entry[] => [
  { kind: "restored", bundle: streams.ledger, sequence: sequence + sequenceGap },
  { kind: "paused", bundle: streams.pause, by: "a restore from a backup" },
];

export const pausedByLoss = "a loss in the ledger";
/** The next start then checks the whole ledger, however long it is. */
export const pausedByDamage = "damage in the ledger";

export const afterLoss = (cause: string, sequence: number): Entry[] => [
  { kind: "lost", bundle: streams.ledger, cause, sequence: sequence + sequenceGap },
  { kind: "paused", bundle: streams.pause, by: pausedByLoss },
];

export const howToGoOn =
  "What was sent may be missing from it, and could be sent again. Check what really happened downstream, then run " +
  "halo resume. If you have a backup that is more complete, stop the gate and run halo ledger restore FOLDER --replace.";

/** `from` is the first row at or after the kept head's position. */
export function faultAgainstHead(kept: KeptHead | "damaged" | undefined, from: Row | undefined): string | undefined {
  if (kept === "damaged") return "the file that keeps its head is damaged, so nothing shows that it is whole";
  if (!kept || kept.position === 0) return undefined;
  if (!from) return `it once had ${kept.position} entries, and is now shorter, empty, or an older copy`;
  // A later row means that the head's own was pruned, which the chain's check covers.
  return from.position === kept.position && from.hash !== kept.hash
    ? `its entry ${kept.position} is not the one that it once had`
    : undefined;
}

/** The newest restore or loss. Nothing from before it can be trusted to be the last word. */
export async function lastGap(ledger: LedgerReader): Promise<{ readonly row: Row; readonly entry: Entry } | undefined> {
  for await (const row of scan(ledger, { bundle: streams.ledger, newestFirst: true })) {
    const entry = entryOf(row);
    if (entry.kind === "restored" || entry.kind === "lost") return { row, entry };
  }
  return undefined;
}

/** The cause of a loss that no operator has answered with `halo resume` yet. */
export async function unansweredLoss(ledger: LedgerReader): Promise<string | undefined> {
  const gap = await lastGap(ledger);
  if (gap?.entry.kind !== "lost") return undefined;
  for await (const row of scan(ledger, { bundle: streams.pause, past: gap.row.position }))
    if (entryOf(row).kind === "resumed") return undefined;
  return gap.entry.cause;
}

/** Why the ledger is not all that it once was, leaving aside its chain. */
export async function faultBesideChain(ledger: LedgerReader): Promise<string | undefined> {
  const kept = ledger.keptHead?.();
  const [from] = typeof kept === "object" ? await ledger.rows({ past: kept.position - 1, limit: 1 }) : [];
  return faultAgainstHead(kept, from) ?? ledger.faultInIndexes?.();
}

/** Walks the chain a page at a time, so that a running gate gets its turns. Undefined if it was called off. */
export async function checkInBackground(ledger: LedgerReader, signal: AbortSignal): Promise<Verification | undefined> {
  const chain = new ChainCheck();
  for await (const row of scan(ledger)) {
    if (!chain.take(row)) break;
    if (row.position % 100 === 0) await turn();
    if (signal.aborted) return undefined;
  }
  return chain.finish();
}
