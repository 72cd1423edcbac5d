// A ledger that has lost something is put aside as it is, and a new one is made from all that can still be read of it.
import { copyFileSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { DatabaseSyncInstance } from "@photostructure/sqlite";
import { chainHash, genesis, type Row } from "../ledger.js";

export const ledgerFiles = ["ledger.sqlite", "ledger.sqlite-wal", "ledger.sqlite-shm", "ledger.head"];

/** Gives the folder that the copies are in. */
export function copyAside(directory: string): string {
  const folder = mkdtempSync(join(directory, `set-aside-${new Date().toISOString().slice(0, 10)}-`));
  for (const name of ledgerFiles)
    if (existsSync(join(directory, name))) copyFileSync(join(directory, name), join(folder, name));
  return folder;
}

export function removeFiles(directory: string, names: readonly string[]): void {
  for (const name of names) rmSync(join(directory, name), { force: true });
}

/** Past a page that cannot be read, it tries again further on. */
function* readableRows(database: DatabaseSyncInstance, most: number): Generator<Row> {
  for (let [past, skipped] = [0, 0]; skipped < 1000 && (skipped === 0 || past < most); ) {
    try {
      const rows = database.prepare(
        "SELECT position, at, bundle, body, hash FROM entries WHERE position > ? ORDER BY position",
      );
      for (const row of rows.iterate(past) as Iterable<Row>) {
        if (row.position <= past) continue;
        [past, skipped] = [past + 1, 0];
        // A position that is itself damaged must not make it skip the rest.
        if (row.position <= most) past = row.position;
        yield row;
      }
      return;
    } catch {
      past += 1 + Math.floor(skipped++ / 10);
    }
  }
}

/** The rows that are certainly as they were written, since each fits the hash of the one before it. */
export function* soundRows(database: DatabaseSyncInstance, most: number): Generator<Row> {
  let before = genesis;
  for (const row of readableRows(database, most)) {
    if (row.hash === chainHash(before, row.position, row.at, row.body)) yield row;
    before = row.hash;
  }
}
