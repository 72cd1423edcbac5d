// Opens a data directory's ledger, checks that it is all that it once was, and closes it as one whole file.
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { basename, join } from "node:path";
import { DatabaseSync, type DatabaseSyncInstance } from "@photostructure/sqlite";
import { streams } from "../../core/entries.js";
import { messageOf } from "../../core/words.js";
import { HeadFile, readHead, syncFolder } from "../head-file.js";
import {
  chained,
  entryOf,
  expectFormat,
  type KeptHead,
  type Ledger,
  type LedgerReader,
  ledgerFormat,
  type Row,
} from "../ledger.js";
import { afterLoss, checkedAtStart, faultAgainstHead, pausedByDamage } from "../loss.js";
import { ChainCheck } from "../verify.js";
import { SqliteLedger } from "./ledger.js";
import { lockDirectory } from "./lock.js";
import { copyAside, ledgerFiles, removeFiles, soundRows } from "./salvage.js";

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
  /** It is about to be filled from another ledger, on purpose, so its being empty is no loss. */
  readonly toBeFilled?: boolean;
}

/** These say that the file cannot be reached, or is not for this release. Any other error in reading it is damage. */
const notDamage =
  /locked|busy|I\/O error|disk is full|unable to open|permission|readonly|out of memory|has format|another program/;

const headPathIn = (directory: string): string => join(directory, "ledger.head");

const single = (database: DatabaseSyncInstance, sql: string): unknown =>
  Object.values(database.prepare(sql).get() ?? {})[0];

function expectOurs(database: DatabaseSyncInstance): "empty" | "ours" {
  if (single(database, "SELECT count(*) FROM sqlite_schema") === 0) return "empty";
  if (single(database, "PRAGMA application_id") !== applicationId)
    throw new Error("ledger.sqlite is another program's database");
  expectFormat(single(database, "PRAGMA user_version"));
  return "ours";
}

function prepareFormat(database: DatabaseSyncInstance): void {
  const isEmpty = expectOurs(database) === "empty";
  // With no journal for this one change of a few bytes, a power cut can leave none that a reader would trip over.
  if (single(database, "PRAGMA journal_mode") !== "wal")
    database.exec("PRAGMA journal_mode = MEMORY; PRAGMA journal_mode = WAL");
  // FULL syncs at every commit; on macOS only fullfsync makes that reach the disk.
  database.exec("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -4096");
  if (isEmpty) database.exec(schema);
}

/** Moves all that is in the -wal into the file, and removes the -wal unless someone is reading. */
function closeWhole(database: DatabaseSyncInstance): void {
  try {
    database.exec("PRAGMA wal_checkpoint(TRUNCATE); PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY");
  } catch {}
  database.close();
}

/** It changes nothing. Undefined for a ledger that is whole, as far as it is checked now. */
function faultOf(
  database: DatabaseSyncInstance,
  ledger: SqliteLedger,
  kept: KeptHead | "damaged" | undefined,
): string | undefined {
  if (expectOurs(database) === "empty") return faultAgainstHead(kept, undefined);
  const [from] = ledger.rowsNow({ past: typeof kept === "object" ? kept.position - 1 : 0, limit: 1 });
  const [[first], [pause]] = [
    ledger.rowsNow({ limit: 1 }),
    ledger.rowsNow({ bundle: streams.pause, newestFirst: true, limit: 1 }),
  ];
  const fault = faultAgainstHead(kept, from);
  ledger.isChecked =
    ledger.head.position - (first?.position ?? 0) < checkedAtStart || pause?.body.includes(pausedByDamage) === true;
  if (fault || !ledger.isChecked) return fault;
  const chain = new ChainCheck();
  for (const row of database.prepare("SELECT * FROM entries ORDER BY position").iterate()) if (!chain.take(row)) break;
  const found = chain.finish();
  return found.intact ? ledger.faultInIndexes() : `its chain is broken at entry ${found.position}: ${found.cause}`;
}

/** The old ledger is replaced only once the new one is on disk, so this can be cut off and done again. */
function rebuild(
  directory: string,
  damaged: DatabaseSyncInstance,
  fault: string,
  kept: KeptHead | undefined,
  wall: () => number,
): void {
  const aside = copyAside(directory);
  removeFiles(directory, ["ledger.new", "ledger.new-wal", "ledger.new-shm"]);
  const database = new DatabaseSync(join(directory, "ledger.new"));
  try {
    prepareFormat(database);
    const ledger = new SqliteLedger(database, { wall });
    let page: Row[] = [];
    const write = (): void => {
      ledger.commit(page, page.map(entryOf));
      page = [];
    };
    for (const row of soundRows(damaged, kept?.position ?? Number.MAX_SAFE_INTEGER)) {
      if (page.push(...chained(page.at(-1) ?? ledger.head, row.at, [entryOf(row)])) === 2000) write();
    }
    write();
    const cause = `${fault}. ${ledger.head.position} entries were saved, and the files as they were found are in ${basename(aside)}`;
    page = chained(ledger.head, Math.round(wall()), afterLoss(cause, Math.max(ledger.sequence, kept?.sequence ?? 0)));
    write();
  } finally {
    closeWhole(database);
  }
  damaged.close();
  removeFiles(directory, ["ledger.sqlite-wal", "ledger.sqlite-shm"]);
  renameSync(join(directory, "ledger.new"), join(directory, "ledger.sqlite"));
  syncFolder(directory);
}

/** Gives whether all of it was checked. A ledger that has lost something is rebuilt, and is paused from then on. */
function checkOrRebuild(directory: string, database: DatabaseSyncInstance, wall: () => number): boolean {
  const [kept, ledger] = [readHead(headPathIn(directory)), new SqliteLedger(database, { wall })];
  let fault: string | undefined;
  try {
    fault = faultOf(database, ledger, kept);
  } catch (error) {
    // Without a head file, nothing says that this file ever was a ledger.
    if (!kept || notDamage.test(messageOf(error))) throw error;
    fault = `its file is damaged (${messageOf(error)})`;
  }
  if (fault) rebuild(directory, database, fault, kept === "damaged" ? undefined : kept, wall);
  return fault !== undefined || ledger.isChecked;
}

const openLedgers = new Set<() => void>();
// A program that exits without closing its gate still leaves one whole file.
process.on("exit", () => openLedgers.forEach((close) => void close()));

function held(
  directory: string,
  database: DatabaseSyncInstance,
  wall: () => number,
  toBeFilled: boolean,
  unlock: () => void,
): SqliteLedger {
  prepareFormat(database);
  const keepHead = (): HeadFile => new HeadFile(headPathIn(directory), { ...ledger.head, sequence: ledger.sequence });
  const close = (): void => {
    if (!openLedgers.delete(close)) return;
    try {
      // One that was not filled after all keeps its old head, and with it any sign of a loss.
      if (awaitsFilling && ledger.head.position > 0) ledger.headFile = keepHead();
    } finally {
      closeWhole(database);
      ledger.headFile?.close();
      unlock();
    }
  };
  const ledger = new SqliteLedger(database, { wall, close, keptHead: () => readHead(headPathIn(directory)) });
  const awaitsFilling = toBeFilled && ledger.head.position === 0;
  if (!toBeFilled) ledger.headFile = keepHead();
  openLedgers.add(close);
  return ledger;
}

/** Opens the ledger of a data directory, and makes both if they are missing. */
export function openSqliteLedger(
  directory: string,
  { wall = Date.now, lockWaitMs = 3000, toBeFilled = false }: SqliteOptions = {},
): Ledger {
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const unlock = lockDirectory(directory, lockWaitMs);
  const connect = (): DatabaseSyncInstance => new DatabaseSync(join(directory, "ledger.sqlite"), { timeout: 2000 });
  let database: DatabaseSyncInstance | undefined;
  try {
    database = connect();
    const isChecked = toBeFilled || checkOrRebuild(directory, database, wall);
    if (!database.isOpen) database = connect();
    return Object.assign(held(directory, database, wall, toBeFilled, unlock), { isChecked });
  } catch (error) {
    if (database?.isOpen) database.close();
    unlock();
    throw error;
  }
}

/** Makes room for a restore. The head file stays, so that a restore that then fails is not taken for a fresh start. */
export function setSqliteLedgerAside(directory: string): string | undefined {
  if (!existsSync(join(directory, "ledger.sqlite"))) return undefined;
  const unlock = lockDirectory(directory, 3000);
  try {
    const aside = copyAside(directory);
    removeFiles(
      directory,
      ledgerFiles.filter((name) => name !== "ledger.head"),
    );
    return aside;
  } finally {
    unlock();
  }
}

/** A ledger that is gone with its process, for a gate whose adapters reach nothing real. */
export function throwawayLedger(wall: () => number = Date.now): Ledger {
  const database = new DatabaseSync(":memory:");
  prepareFormat(database);
  return new SqliteLedger(database, { wall });
}

/** Takes no lock and writes nothing. */
export function readSqliteLedger(directory: string): LedgerReader {
  const path = join(directory, "ledger.sqlite");
  const keptHead = (): ReturnType<typeof readHead> => readHead(headPathIn(directory));
  const missing = (otherwise: string): Error => new Error(faultAgainstHead(keptHead(), undefined) ?? otherwise);
  if (!existsSync(path)) throw missing("no gate has run there yet");
  const database = new DatabaseSync(path, { readOnly: true, timeout: 2000 });
  try {
    if (expectOurs(database) === "empty") throw missing("ledger.sqlite is empty");
  } catch (error) {
    database.close();
    throw error;
  }
  return new SqliteLedger(database, { wall: Date.now, keptHead });
}
