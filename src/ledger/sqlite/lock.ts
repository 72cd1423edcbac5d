import { statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";

export class LedgerInUse extends Error {
  override readonly name = "LedgerInUse";
}

/**
 * Makes this process the only gate on a data directory, and gives the function that ends that. The lock is SQLite's
 * own on a file with nothing in it: the system drops it when the process dies, so none is ever left behind.
 */
export function lockDirectory(directory: string, waitMs: number): () => void {
  const path = join(directory, "gate.lock");
  // Anything in it is damage, and SQLite would refuse to lock it. One that is held is empty, so its lock is not disturbed.
  if (statSync(path, { throwIfNoEntry: false })?.size) truncateSync(path);
  const lock = new DatabaseSync(path, { timeout: waitMs });
  try {
    lock.exec("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (!/locked|busy/i.test(String(error))) throw error;
    throw new LedgerInUse(`Another gate is running on ${directory}. Stop it, or give this one its own data_dir.`);
  }
  return () => lock.close();
}
