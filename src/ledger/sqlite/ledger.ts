import type { DatabaseSyncInstance, StatementSyncInstance } from "@photostructure/sqlite";
import type { Entry } from "../../core/entries.js";
import { messageOf } from "../../core/words.js";
import type { HeadFile } from "../head-file.js";
import {
  chained,
  entryOf,
  genesis,
  type Head,
  indexOf,
  type KeptHead,
  type Ledger,
  type Query,
  type Row,
} from "../ledger.js";

/** Each finds something that the tables which index the entries have wrong. */
const indexFaults = [
  `SELECT 1 FROM entries WHERE body ->> 'kind' = 'received' AND NOT EXISTS (SELECT 1 FROM bundles WHERE id = bundle)`,
  `SELECT 1 FROM bundles JOIN entries USING (position) WHERE id IS NOT bundle OR agent IS NOT body ->> 'agent' OR retry_key IS NOT body ->> 'retryKey'
     OR closed IS NOT EXISTS (SELECT 1 FROM entries own WHERE own.bundle = id AND own.body ->> 'kind' = 'closed')`,
  `SELECT 1 FROM bundles WHERE position >= (SELECT min(position) FROM entries) AND position NOT IN (SELECT position FROM entries)`,
  `SELECT 1 WHERE coalesce((SELECT last_sequence FROM counters), -1) < coalesce((SELECT max(body ->> 'sequence') FROM entries), 0)`,
];

export interface Surroundings {
  /** Epoch milliseconds, for each entry's stamp. */
  readonly wall: () => number;
  keptHead?(): KeptHead | "damaged" | undefined;
  /** Runs in place of a plain close of the database. */
  close?(): void;
}

export class SqliteLedger implements Ledger {
  headFile?: HeadFile;
  isChecked = true;
  private readonly statements = new Map<string, StatementSyncInstance>();
  private last?: Head;

  constructor(
    private readonly database: DatabaseSyncInstance,
    private readonly around: Surroundings,
  ) {}

  get head(): Head {
    this.last ??= this.sql("SELECT position, hash FROM entries ORDER BY position DESC LIMIT 1").all()[0];
    return this.last ?? { position: 0, hash: genesis };
  }

  get sequence(): number {
    return this.sql("SELECT last_sequence FROM counters").all()[0].last_sequence;
  }

  async append(entries: readonly Entry[]): Promise<void> {
    this.commit(chained(this.head, Math.round(this.around.wall()), entries), entries);
  }

  commit(rows: readonly Row[], entries: readonly Entry[]): void {
    this.sql("BEGIN IMMEDIATE").run();
    try {
      const sequence = this.insert(rows, entries);
      this.sql("COMMIT").run();
      this.last = rows.at(-1) ?? this.last;
      this.headFile?.advance(this.head, sequence);
    } catch (error) {
      this.rollBack();
      throw error;
    }
  }

  async load(pages: AsyncIterable<readonly Row[]>): Promise<void> {
    this.database.exec("BEGIN IMMEDIATE");
    try {
      for await (const rows of pages) this.insert(rows, rows.map(entryOf));
      this.database.exec("COMMIT");
    } finally {
      this.rollBack();
    }
  }

  async drop(through: number): Promise<void> {
    this.sql("DELETE FROM bundles WHERE position <= ? AND closed = 1").run(through);
    this.sql("DELETE FROM entries WHERE position <= ?").run(through);
  }

  async rows(query: Query): Promise<Row[]> {
    return this.rowsNow(query);
  }

  rowsNow({ bundle, past, newestFirst, limit }: Query): Row[] {
    const from = past ?? (newestFirst ? Number.MAX_SAFE_INTEGER : 0);
    const where = `${bundle === undefined ? "" : "bundle = ? AND "}position ${newestFirst ? "< ? ORDER BY position DESC" : "> ? ORDER BY position"}`;
    return this.sql(`SELECT position, at, bundle, body, hash FROM entries WHERE ${where} LIMIT ?`).all(
      ...(bundle === undefined ? [] : [bundle]),
      from,
      limit,
    );
  }

  async newest(agent: string, retryKey?: string): Promise<string | undefined> {
    const rows =
      retryKey === undefined
        ? this.sql("SELECT id FROM bundles WHERE agent = ? ORDER BY position DESC LIMIT 1").all(agent)
        : this.sql("SELECT id FROM bundles WHERE agent = ? AND retry_key = ? ORDER BY position DESC LIMIT 1").all(
            agent,
            retryKey,
          );
    return rows[0]?.id;
  }

  async unclosed(): Promise<string[]> {
    return this.sql("SELECT id FROM bundles WHERE closed = 0 ORDER BY position")
      .all()
      .map(({ id }) => id);
  }

  async lastSequence(): Promise<number> {
    return this.sequence;
  }

  keptHead(): KeptHead | "damaged" | undefined {
    return this.around.keptHead?.();
  }

  faultInIndexes(): string | undefined {
    try {
      const [found] = Object.values(this.sql("PRAGMA integrity_check(1)").all()[0]);
      if (found !== "ok") return `its file is damaged (${String(found).split("\n").at(-1)})`;
      return indexFaults.some((text) => this.sql(`${text} LIMIT 1`).all().length > 0)
        ? "its index of bundles does not agree with its entries"
        : undefined;
    } catch (error) {
      return `its file is damaged (${messageOf(error)})`;
    }
  }

  async close(): Promise<void> {
    if (this.around.close) this.around.close();
    else this.database.close();
  }

  /** Gives the highest sequence among them. */
  private insert(rows: readonly Row[], entries: readonly Entry[]): number {
    const { received, closed, sequence } = indexOf(rows, entries);
    for (const { position, at, bundle, body, hash } of rows)
      this.sql("INSERT INTO entries VALUES (?, ?, ?, ?, ?)").run(position, at, bundle, body, hash);
    for (const { position, id, agent, retryKey } of received)
      this.sql("INSERT OR IGNORE INTO bundles VALUES (?, ?, ?, ?, 0)").run(position, id, agent, retryKey);
    for (const id of closed) this.sql("UPDATE bundles SET closed = 1 WHERE id = ?").run(id);
    if (sequence > 0) this.sql("UPDATE counters SET last_sequence = ?1 WHERE last_sequence < ?1").run(sequence);
    return sequence;
  }

  private rollBack(): void {
    this.last = undefined;
    if (this.database.isTransaction) this.database.exec("ROLLBACK");
  }

  private sql(text: string): StatementSyncInstance {
    const statement = this.statements.get(text) ?? this.database.prepare(text);
    this.statements.set(text, statement);
    return statement;
  }
}
