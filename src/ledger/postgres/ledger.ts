import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as pause, setImmediate as turn } from "node:timers/promises";
import type { Entry } from "../../core/entries.js";
import { Refusal } from "../../core/refusal.js";
import { messageOf } from "../../core/words.js";
import { HeadFile, readHead } from "../head-file.js";
import {
  chained,
  entryOf,
  genesis,
  type Head,
  type Index,
  indexOf,
  type KeptHead,
  type Ledger,
  type LedgerReader,
  type Query,
  type Row,
} from "../ledger.js";
import { afterLoss, faultBesideChain } from "../loss.js";
import type { Database } from "./database.js";
import { isHeld, leaseEnd, PostgresLease } from "./lease.js";

// One statement, so that the fencing number is checked in the very transaction that spends a token, and a process that
// freezes never does so while it holds a lock. A bundle is closed by its conflict, which always goes by the primary key.
// For an UPDATE, the planner would often read all of the gate's bundles.
const append = `
  WITH held AS (
    UPDATE halo.gates SET expires_at = ${leaseEnd("$3")}, last_sequence = greatest(last_sequence, $4) WHERE ${isHeld} RETURNING name
  ), written AS (
    INSERT INTO halo.entries SELECT name, row.* FROM held, unnest($5::bigint[], $6::bigint[], $7::text[], string_to_array($8, chr(30)), $9::text[]) row
  ), indexed AS (
    INSERT INTO halo.bundles SELECT name, row.* FROM held, unnest($10::text[], $11::bigint[], $12::text[], $13::text[], $14::boolean[]) row
    ON CONFLICT (gate, id) DO UPDATE SET closed = true WHERE excluded.closed
  )
  SELECT name FROM held`;

/** One row for each bundle. One that was received earlier needs only its id; if that was pruned, the next pruning takes this too. */
function bundleRows({ received, closed }: Index): (Index["received"][number] & { readonly closed: boolean })[] {
  const rows = new Map(received.map((bundle) => [bundle.id, { ...bundle, closed: false }]));
  for (const id of closed) rows.set(id, { id, position: 0, agent: "", retryKey: "", ...rows.get(id), closed: true });
  return [...rows.values()];
}

const uniqueViolation = "23505";
const retryMs = 50;

export class PostgresReader implements LedgerReader {
  constructor(
    protected readonly database: Database,
    protected readonly gate: string,
    private readonly afterwards: () => Promise<void>,
    /** Where this machine keeps the chain's head. */
    protected readonly headPath?: string,
  ) {}

  keptHead(): KeptHead | "damaged" | undefined {
    return this.headPath === undefined ? undefined : readHead(this.headPath);
  }

  rows({ bundle, past, newestFirst, limit }: Query): Promise<Row[]> {
    const [beyond, way] = newestFirst ? ["<", "DESC"] : [">", "ASC"];
    // With `bundle = $4` the primary key would have the order too, and the planner might walk the whole chain.
    const where =
      bundle === undefined
        ? `position ${beyond} $2 ORDER BY position ${way}`
        : `bundle BETWEEN $4 AND $4 AND position ${beyond} $2 ORDER BY bundle ${way}, position ${way}`;
    const values = [
      past ?? (newestFirst ? Number.MAX_SAFE_INTEGER : 0),
      limit,
      ...(bundle === undefined ? [] : [bundle]),
    ];
    return this.query(
      `SELECT position, at, bundle, body, hash FROM halo.entries WHERE gate = $1 AND ${where} LIMIT $3`,
      values,
    );
  }

  async unclosed(): Promise<string[]> {
    return (
      await this.query<{ id: string }>("SELECT id FROM halo.bundles WHERE gate = $1 AND NOT closed ORDER BY position")
    ).map(({ id }) => id);
  }

  close(): Promise<void> {
    return this.afterwards();
  }

  /** Asked twice, since a connection may have broken while it lay idle. */
  protected async query<Found>(text: string, values: readonly unknown[] = [], verb = "read"): Promise<Found[]> {
    const ask = async (): Promise<Found[]> => (await this.database.pool.query(text, [this.gate, ...values])).rows;
    return ask()
      .catch(ask)
      .catch((error) =>
        Promise.reject(
          new Refusal("ledger_unavailable", `The ledger cannot be ${verb} (${messageOf(error)}). Try again.`),
        ),
      );
  }
}

export interface PostgresSurroundings {
  /** Runs once the lease has been given back. */
  afterwards?(): Promise<void>;
  readonly headPath?: string;
  /** It is about to be filled from another ledger, on purpose, so its being empty is no loss. */
  readonly toBeFilled?: boolean;
}

interface Search {
  readonly agent: string;
  readonly retryKey: string | null;
}

// No index serves IS NOT DISTINCT FROM, so a key is never looked for among all of the agent's bundles.
const search = `
  SELECT CASE WHEN key IS NULL
    THEN (SELECT id FROM halo.bundles WHERE gate = $1 AND agent = asker ORDER BY position DESC LIMIT 1)
    ELSE (SELECT id FROM halo.bundles WHERE gate = $1 AND retry_key = key AND agent IS NOT DISTINCT FROM asker ORDER BY position DESC LIMIT 1) END AS id
  FROM unnest($2::text[], $3::text[]) WITH ORDINALITY asked (asker, key, place) ORDER BY place`;

export class PostgresLedger extends PostgresReader implements Ledger {
  readonly isChecked = false;
  private head: Head = { position: 0, hash: genesis };
  private headFile?: HeadFile;
  private searches?: { readonly asked: Search[]; readonly found: Promise<{ id: string | null }[]> };

  /** One that is shorter than this machine last saw it records that, and is paused from then on. */
  static async open(
    database: Database,
    lease: PostgresLease,
    around: PostgresSurroundings = {},
  ): Promise<PostgresLedger> {
    const ledger = new PostgresLedger(database, lease, around);
    try {
      ledger.head = (await ledger.rows({ newestFirst: true, limit: 1 }))[0] ?? ledger.head;
      if (around.toBeFilled) return ledger;
      const [kept, fault] = [ledger.keptHead(), await faultBesideChain(ledger)];
      if (fault)
        await ledger.append(
          afterLoss(fault, Math.max(await ledger.lastSequence(), typeof kept === "object" ? kept.sequence : 0)),
        );
      await ledger.keepHead();
      return ledger;
    } catch (error) {
      await lease.release();
      throw error;
    }
  }

  private constructor(
    database: Database,
    readonly lease: PostgresLease,
    { afterwards, headPath }: PostgresSurroundings,
  ) {
    super(database, lease.claim.gate, () => lease.release().then(afterwards), headPath);
  }

  override close(): Promise<void> {
    this.headFile?.close();
    this.headFile = undefined;
    return super.close();
  }

  /**
   * A commit whose answer was lost is simply made again: its positions are taken if it went through. So this rejects only
   * when the lease has gone, and then the gate is over whether or not the batch is there.
   */
  async append(entries: readonly Entry[]): Promise<void> {
    const rows = chained(this.head, Date.now(), entries);
    const values = this.valuesOf(rows, entries, this.lease.claim.leaseMs);
    let cause = "another gate may have taken over";
    // The lease may go on being renewed while this one statement keeps failing.
    for (
      const end = performance.now() + 2 * this.lease.claim.leaseMs;
      this.lease.isHeld() && performance.now() < end;
    ) {
      const asked = PostgresLease.now();
      try {
        if ((await this.database.pool.query({ name: "append", text: append, values })).rowCount !== 1) break;
        this.lease.extend(asked);
      } catch (error) {
        cause = messageOf(error);
        if ((error as { code?: string }).code !== uniqueViolation || !(await this.holds(rows.at(-1)))) {
          await pause(retryMs);
          continue;
        }
      }
      this.head = rows.at(-1) ?? this.head;
      this.headFile?.advance(this.head, values[3] as number);
      return;
    }
    this.lease.end();
    throw new Error(`this gate has lost its lease: ${cause}`);
  }

  async load(pages: AsyncIterable<readonly Row[]>): Promise<void> {
    // The transaction holds the gate's row, so the lease can neither be renewed nor taken until it is over.
    const [client, aDayMs] = [await this.database.pool.connect(), 86_400_000];
    const query = (text: string, values?: unknown[]): Promise<{ rowCount: number | null }> =>
      client.query({ text, values, query_timeout: aDayMs } as never) as never;
    let last = this.head;
    try {
      await query("BEGIN");
      for await (const rows of pages) {
        last = rows.at(-1) ?? last;
        if ((await query(append, this.valuesOf(rows, rows.map(entryOf), aDayMs))).rowCount !== 1)
          throw new Error("this gate has lost its lease");
      }
      await query("UPDATE halo.gates SET expires_at = clock_timestamp() WHERE name = $1 AND fencing = $2", [
        this.gate,
        this.lease.fencing,
      ]);
      await query("COMMIT");
      this.head = last;
      await this.keepHead();
    } finally {
      this.lease.end();
      // Closing the connection rolls back whatever was not committed.
      client.release(true);
    }
  }

  async drop(through: number): Promise<void> {
    await this.query(
      "WITH entries AS (DELETE FROM halo.entries WHERE gate = $1 AND position <= $2) DELETE FROM halo.bundles WHERE gate = $1 AND position <= $2 AND closed",
      [through],
      "pruned",
    );
  }

  /** The searches that are asked for in one turn go as one query. */
  async newest(agent: string, retryKey?: string): Promise<string | undefined> {
    if (!this.searches) {
      const asked: Search[] = [];
      const found = turn().then(() => {
        this.searches = undefined;
        return this.query<{ id: string | null }>(search, [
          asked.map((one) => one.agent),
          asked.map((one) => one.retryKey),
        ]);
      });
      this.searches = { asked, found };
    }
    const place = this.searches.asked.push({ agent, retryKey: retryKey ?? null }) - 1;
    return (await this.searches.found)[place]?.id ?? undefined;
  }

  async lastSequence(): Promise<number> {
    return (
      (await this.query<{ last_sequence: number }>("SELECT last_sequence FROM halo.gates WHERE name = $1"))[0]
        ?.last_sequence ?? 0
    );
  }

  private async keepHead(): Promise<void> {
    if (this.headPath === undefined) return;
    mkdirSync(dirname(this.headPath), { recursive: true, mode: 0o700 });
    this.headFile?.close();
    this.headFile = new HeadFile(this.headPath, { ...this.head, sequence: await this.lastSequence() });
  }

  private async holds(last: Row | undefined): Promise<boolean> {
    const [stored] = await this.rows({ past: (last?.position ?? 0) - 1, limit: 1 }).catch(() => []);
    return stored !== undefined && stored.hash === last?.hash;
  }

  private valuesOf(rows: readonly Row[], entries: readonly Entry[], leaseMs: number): unknown[] {
    const index = indexOf(rows, entries);
    const columns = <Item>(items: readonly Item[], ...keys: (keyof Item)[]): unknown[] =>
      keys.map((key) => items.map((item) => item[key]));
    return [
      this.gate,
      this.lease.fencing,
      leaseMs,
      index.sequence,
      ...columns(rows, "position", "at", "bundle"),
      // In an array, each quote of the JSON would be escaped and unescaped. No JSON holds this separator.
      rows.map(({ body }) => body).join("\x1e"),
      ...columns(rows, "hash"),
      ...columns(bundleRows(index), "id", "position", "agent", "retryKey", "closed"),
    ];
  }
}
