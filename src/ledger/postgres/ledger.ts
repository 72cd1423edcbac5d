import { setTimeout as pause } from "node:timers/promises";
import type { Entry } from "../../core/entries.js";
import { Refusal } from "../../core/refusal.js";
import { messageOf } from "../../core/words.js";
import {
  chained,
  entryOf,
  genesis,
  type Head,
  indexOf,
  type Ledger,
  type LedgerReader,
  type Query,
  type Row,
} from "../ledger.js";
import type { Database } from "./database.js";
import { isHeld, leaseEnd, PostgresLease } from "./lease.js";

// One statement, so that the fencing number is checked in the very transaction that spends a token, and a process that
// freezes never does so while it holds a lock.
const append = `
  WITH held AS (
    UPDATE halo.gates SET expires_at = ${leaseEnd("$3")}, last_sequence = greatest(last_sequence, $4) WHERE ${isHeld} RETURNING name
  ), written AS (
    INSERT INTO halo.entries SELECT name, row.* FROM held, unnest($5::bigint[], $6::bigint[], $7::text[], $8::text[], $9::text[]) row
  ), received AS (
    INSERT INTO halo.bundles SELECT name, row.*, row.id = ANY ($14) FROM held, unnest($10::text[], $11::bigint[], $12::text[], $13::text[]) row (id, position, agent, retry_key)
    ON CONFLICT DO NOTHING
  ), closed AS (
    UPDATE halo.bundles SET closed = true WHERE gate = (SELECT name FROM held) AND id = ANY ($14::text[])
  )
  SELECT name FROM held`;

const uniqueViolation = "23505";
const retryMs = 50;

export class PostgresReader implements LedgerReader {
  constructor(
    protected readonly database: Database,
    protected readonly gate: string,
    private readonly afterwards: () => Promise<void>,
  ) {}

  rows({ bundle, past, newestFirst, limit }: Query): Promise<Row[]> {
    const where = `${bundle === undefined ? "" : "bundle = $4 AND "}position ${newestFirst ? "< $2 ORDER BY position DESC" : "> $2 ORDER BY position"}`;
    const values = [
      past ?? (newestFirst ? Number.MAX_SAFE_INTEGER : 0),
      limit,
      ...(bundle === undefined ? [] : [bundle]),
    ];
    return this.read(
      `SELECT position, at, bundle, body, hash FROM halo.entries WHERE gate = $1 AND ${where} LIMIT $3`,
      values,
    );
  }

  async unclosed(): Promise<string[]> {
    return (
      await this.read<{ id: string }>("SELECT id FROM halo.bundles WHERE gate = $1 AND NOT closed ORDER BY position")
    ).map(({ id }) => id);
  }

  close(): Promise<void> {
    return this.afterwards();
  }

  /** Asked twice, since a connection may have broken while it lay idle. */
  protected async read<Found>(text: string, values: readonly unknown[] = []): Promise<Found[]> {
    const ask = async (): Promise<Found[]> => (await this.database.pool.query(text, [this.gate, ...values])).rows;
    return ask()
      .catch(ask)
      .catch((error) =>
        Promise.reject(
          new Refusal("ledger_unavailable", `The ledger cannot be read (${messageOf(error)}). Try again.`),
        ),
      );
  }
}

export class PostgresLedger extends PostgresReader implements Ledger {
  private head: Head = { position: 0, hash: genesis };

  /** `afterwards` runs once the lease has been given back. */
  static async open(
    database: Database,
    lease: PostgresLease,
    afterwards: () => Promise<void> = async () => undefined,
  ): Promise<PostgresLedger> {
    const ledger = new PostgresLedger(database, lease, afterwards);
    const [head] = await ledger
      .rows({ newestFirst: true, limit: 1 })
      .catch((error) => lease.release().then(() => Promise.reject(error)));
    ledger.head = head ?? ledger.head;
    return ledger;
  }

  private constructor(
    database: Database,
    readonly lease: PostgresLease,
    afterwards: () => Promise<void>,
  ) {
    super(database, lease.claim.gate, () => lease.release().then(afterwards));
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
    try {
      await query("BEGIN");
      for await (const rows of pages) {
        if ((await query(append, this.valuesOf(rows, rows.map(entryOf), aDayMs))).rowCount !== 1)
          throw new Error("this gate has lost its lease");
      }
      await query("UPDATE halo.gates SET expires_at = clock_timestamp() WHERE name = $1 AND fencing = $2", [
        this.gate,
        this.lease.fencing,
      ]);
      await query("COMMIT");
    } finally {
      this.lease.end();
      // Closing the connection rolls back whatever was not committed.
      client.release(true);
    }
  }

  async drop(through: number): Promise<void> {
    await this.read(
      "WITH entries AS (DELETE FROM halo.entries WHERE gate = $1 AND position <= $2) DELETE FROM halo.bundles WHERE gate = $1 AND position <= $2 AND closed",
      [through],
    );
  }

  async newest(agent: string, retryKey?: string): Promise<string | undefined> {
    const text = `SELECT id FROM halo.bundles WHERE gate = $1 AND agent = $2 ${retryKey === undefined ? "" : "AND retry_key = $3"} ORDER BY position DESC LIMIT 1`;
    return (await this.read<{ id: string }>(text, retryKey === undefined ? [agent] : [agent, retryKey]))[0]?.id;
  }

  async lastSequence(): Promise<number> {
    return (
      (await this.read<{ last_sequence: number }>("SELECT last_sequence FROM halo.gates WHERE name = $1"))[0]
        ?.last_sequence ?? 0
    );
  }

  private async holds(last: Row | undefined): Promise<boolean> {
    const [stored] = await this.rows({ past: (last?.position ?? 0) - 1, limit: 1 }).catch(() => []);
    return stored !== undefined && stored.hash === last?.hash;
  }

  private valuesOf(rows: readonly Row[], entries: readonly Entry[], leaseMs: number): unknown[] {
    const { received, closed, sequence } = indexOf(rows, entries);
    const columns = <Item>(items: readonly Item[], ...keys: (keyof Item)[]): unknown[] =>
      keys.map((key) => items.map((item) => item[key]));
    return [
      this.gate,
      this.lease.fencing,
      leaseMs,
      sequence,
      ...columns(rows, "position", "at", "bundle", "body", "hash"),
      ...columns(received, "id", "position", "agent", "retryKey"),
      closed,
    ];
  }
}
