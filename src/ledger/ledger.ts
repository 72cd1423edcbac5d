import { sha256 } from "../core/digest.js";
import type { Entry } from "../core/entries.js";

/** An entry as it is stored. `at` is in epoch milliseconds, and `body` is its JSON. */
export interface Row {
  readonly position: number;
  readonly at: number;
  readonly bundle: string;
  readonly body: string;
  readonly hash: string;
}

export interface Query {
  readonly bundle?: string;
  /** Positions beyond this one, in the direction of reading. */
  readonly past?: number;
  readonly newestFirst?: boolean;
  readonly limit: number;
}

/** Anyone may read a ledger, while its gate runs too. */
export interface LedgerReader {
  rows(query: Query): Promise<Row[]>;
  /** The bundles that were never closed, oldest first. */
  unclosed(): Promise<string[]>;
  /** How far the chain once went, from outside the database. Read it before the rows, which a running gate adds to. */
  keptHead?(): KeptHead | "damaged" | undefined;
  /** What is wrong with the tables that only index the entries. It reads the whole ledger at once. */
  faultInIndexes?(): string | undefined;
  close(): Promise<void>;
}

export interface Lease {
  /** Greater for each gate that holds the ledger than for any before it. */
  readonly fencing: number;
  /** By this process's own clock, with no I/O. Once false, it stays false. */
  isHeld(): boolean;
  readonly lost: Promise<void>;
}

/** The durable record. Whoever holds one open is the only gate on it. */
export interface Ledger extends LedgerReader {
  /** Resolves once the whole batch is on disk. If it rejects, none of it counts, or the lease is lost. */
  append(entries: readonly Entry[]): Promise<void>;
  /** The id of the agent's newest bundle, or of its newest with this retry key. */
  newest(agent: string, retryKey?: string): Promise<string | undefined>;
  /** Fills an empty ledger with rows as they are, all or none. It can only be closed afterwards. */
  load(pages: AsyncIterable<readonly Row[]>): Promise<void>;
  /** Deletes the oldest rows, for which a checkpoint stands. */
  drop(through: number): Promise<void>;
  lastSequence(): Promise<number>;
  /** False if only its end was checked when it was opened. */
  readonly isChecked?: boolean;
  /** For a ledger that other gates wait to take over. */
  readonly lease?: Lease;
}

const pageSize = 500;

/** A page at a time, so that a long ledger is never in memory. */
export async function* scan(ledger: LedgerReader, query: Omit<Query, "limit"> = {}): AsyncGenerator<Row> {
  for (let { past } = query; ; ) {
    const page = await ledger.rows({ ...query, past, limit: pageSize });
    yield* page;
    if (page.length < pageSize) return;
    past = page.at(-1)?.position;
  }
}

export const entryOf = ({ body }: Row): Entry => JSON.parse(body);

/** Oldest first; empty if there is no such bundle. */
export async function entriesOf(ledger: LedgerReader, bundle: string): Promise<Entry[]> {
  const entries: Entry[] = [];
  for await (const row of scan(ledger, { bundle })) entries.push(entryOf(row));
  return entries;
}

export async function newestOf(ledger: LedgerReader, stream: string): Promise<Entry | undefined> {
  return (await ledger.rows({ bundle: stream, newestFirst: true, limit: 1 })).map(entryOf)[0];
}

export const ledgerFormat = 1;

export function expectFormat(found: unknown): void {
  if (found !== ledgerFormat)
    throw new Error(`it has format ${found}, and this release reads format ${ledgerFormat}. Use a newer HALO`);
}

export const genesis = "0".repeat(64);

/** Each hash covers the one before it, so an entry cannot be changed, removed or moved unseen. */
export const chainHash = (previous: string, position: number, at: number, body: string): string =>
  sha256(`${previous}\n${position}\n${at}\n${body}`);

export type Head = Pick<Row, "position" | "hash">;
export type KeptHead = Head & { readonly sequence: number };

/** The rows that entries become when they follow this head. */
export function chained(head: Head, at: number, entries: readonly Entry[]): Row[] {
  let { position, hash } = head;
  return entries.map((entry) => {
    const body = JSON.stringify(entry);
    hash = chainHash(hash, ++position, at, body);
    return { position, at, bundle: entry.bundle, body, hash };
  });
}

export interface Index {
  readonly received: readonly {
    readonly id: string;
    readonly position: number;
    readonly agent: string;
    readonly retryKey: string;
  }[];
  readonly closed: readonly string[];
  /** The highest among them. */
  readonly sequence: number;
}

/** What a batch adds to the tables that only index the entries. */
export function indexOf(rows: readonly Row[], entries: readonly Entry[]): Index {
  return {
    received: entries.flatMap((entry, index) =>
      entry.kind === "received"
        ? { id: entry.bundle, position: rows[index]?.position ?? 0, agent: entry.agent, retryKey: entry.retryKey }
        : [],
    ),
    closed: entries.filter(({ kind }) => kind === "closed").map(({ bundle }) => bundle),
    sequence: entries.reduce((most, entry) => ("sequence" in entry ? Math.max(most, entry.sequence) : most), 0),
  };
}
