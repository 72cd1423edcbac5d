import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync, type DatabaseSyncInstance, type StatementSyncInstance } from "@photostructure/sqlite";
import type { Entry } from "../core/entries.js";
import {
  chained,
  entryOf,
  expectFormat,
  genesis,
  indexOf,
  type Ledger,
  type LedgerReader,
  ledgerFormat,
  type Query,
  type Row,
} from "./ledger.js";
import { lockDirectory } from "./lock.js";

/** "HALO" in ASCII, so that another program's database is never taken for a ledger. */
const applicationId = 0x48414c4f;

// Only `entries` is the record. The other tables are indexes of it, written in the same transaction.
const schema = `
  BEGIN;
  CREATE TABLE entries (position INTEGER PRIMARY KEY, at INTEGER NOT NULL, bundle TEXT NOT NULL, body TEXT NOT NULL, hash TEXT NOT NULL);
  CREATE INDEX entries_by_bundle ON entries (bundle);
  CREATE TABLE bundles (position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, agent TEXT NOT NULL, retry_key TEXT NOT NULL, closed INTEGER NOT NULL);
  CREATE INDEX bundles_by_agent ON bundles (agent);
  CREATE INDEX bundles_by_retry_key ON bundles (agent, retry_key);
  CREATE INDEX bundles_unclosed ON bundles (position) WHERE closed = 0;
  CREATE TABLE counters (last_sequence INTEGER NOT NULL);
  INSERT INTO counters VALUES (0);
  PRAGMA application_id = ${applicationId};
  PRAGMA user_version = ${ledgerFormat};
  COMMIT;`;

export interface SqliteOptions {
  /** Epoch milliseconds, for each entry's stamp. */
  readonly wall?: () => number;
  /** How long to wait for a gate that is on its way out. */
  readonly lockWaitMs?: number;
}

/** Opens the ledger of a data directory, and makes both if they are missing. */
export function openSqliteLedger(
  directory: string,
  { wall = Date.now, lockWaitMs = 3000 }: SqliteOptions = {},
): Ledger {
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const unlock = lockDirectory(directory, lockWaitMs);
  let database: DatabaseSyncInstance | undefined;
  try {
    database = new DatabaseSync(join(directory, "ledger.sqlite"), { timeout: 2000 });
    prepareFormat(database);
    return new SqliteLedger(database, wall, unlock);
  } catch (error) {
    database?.close();
    unlock();
    throw error;
  }
}

/** A ledger that is gone with its process, for a gate whose adapters reach nothing real. */
export function throwawayLedger(wall: () => number = Date.now): Ledger {
  const database = new DatabaseSync(":memory:");
  prepareFormat(database);
  return new SqliteLedger(database, wall, () => undefined);
}

/** Takes no lock and writes nothing. */
export function readSqliteLedger(directory: string): LedgerReader {
  const path = join(directory, "ledger.sqlite");
  if (!existsSync(path)) throw new Error("no gate has run there yet");
  const database = new DatabaseSync(path, { readOnly: true, timeout: 2000 });
  try {
    if (expectOurs(database) === "empty") throw new Error("ledger.sqlite is empty");
  } catch (error) {
    database.close();
    throw error;
  }
  return new SqliteLedger(database, Date.now, () => undefined);
}

function expectOurs(database: DatabaseSyncInstance): "empty" | "ours" {
  const single = (sql: string): unknown => Object.values(database.prepare(sql).get() ?? {})[0];
  if (single("SELECT count(*) FROM sqlite_schema") === 0) return "empty";
  if (single("PRAGMA application_id") !== applicationId) throw new Error("ledger.sqlite is another program's database");
  expectFormat(single("PRAGMA user_version"));
  return "ours";
}

function prepareFormat(database: DatabaseSyncInstance): void {
  const isEmpty = expectOurs(database) === "empty";
  // FULL syncs at every commit; on macOS only fullfsync makes that reach the disk.
  database.exec(
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -4096",
  );
  if (isEmpty) database.exec(schema);
}

class SqliteLedger implements Ledger {
  private readonly statements = new Map<string, StatementSyncInstance>();

  constructor(
    private readonly database: DatabaseSyncInstance,
    private readonly wall: () => number,
    private readonly unlock: () => void,
  ) {}

  async append(entries: readonly Entry[]): Promise<void> {
    this.database.exec("BEGIN IMMEDIATE");
    try {
      const head = this.sql("SELECT position, hash FROM entries ORDER BY position DESC LIMIT 1").all()[0];
      this.insert(chained(head ?? { position: 0, hash: genesis }, Math.round(this.wall()), entries), entries);
      this.database.exec("COMMIT");
    } finally {
      this.rollBack();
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

  async rows({ bundle, past, newestFirst, limit }: Query): Promise<Row[]> {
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
    return this.sql("SELECT last_sequence FROM counters").all()[0].last_sequence;
  }

  async close(): Promise<void> {
    this.database.close();
    this.unlock();
  }

  private insert(rows: readonly Row[], entries: readonly Entry[]): void {
    const { received, closed, sequence } = indexOf(rows, entries);
    for (const { position, at, bundle, body, hash } of rows)
      this.sql("INSERT INTO entries VALUES (?, ?, ?, ?, ?)").run(position, at, bundle, body, hash);
    for (const { position, id, agent, retryKey } of received)
      this.sql("INSERT OR IGNORE INTO bundles VALUES (?, ?, ?, ?, 0)").run(position, id, agent, retryKey);
    for (const id of closed) this.sql("UPDATE bundles SET closed = 1 WHERE id = ?").run(id);
    if (sequence > 0) this.sql("UPDATE counters SET last_sequence = ?1 WHERE last_sequence < ?1").run(sequence);
  }

  private rollBack(): void {
    if (this.database.isTransaction) this.database.exec("ROLLBACK");
  }

  private sql(text: string): StatementSyncInstance {
    const statement = this.statements.get(text) ?? this.database.prepare(text);
    this.statements.set(text, statement);
    return statement;
  }
}
