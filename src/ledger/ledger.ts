import { sha256 } from "../core/digest.js";
import type { Entry } from "../core/entries.js";

/** The durable record. Whoever holds one open is the only gate on it. */
export interface Ledger {
  /** Resolves once the whole batch is on disk. If it rejects, none of it counts. */
  append(entries: readonly Entry[]): Promise<void>;
  /** A bundle's entries, oldest first; empty if there is no such bundle. */
  entriesOf(bundle: string): Promise<Entry[]>;
  /** The id of the agent's newest bundle, or of its newest with this retry key. */
  newest(agent: string, retryKey?: string): Promise<string | undefined>;
  /** The bundles that were never closed, oldest first. */
  unclosed(): Promise<string[]>;
  lastSequence(): Promise<number>;
  /** Walks the hash chain from its start. */
  verify(): Promise<Verification>;
  close(): Promise<void>;
}

export type Verification =
  | { readonly intact: true; readonly entries: number; readonly head: string }
  | { readonly intact: false; readonly position: number };

export const genesis = "0".repeat(64);

/** Each hash covers the one before it, so an entry cannot be changed, removed or moved unseen. */
export const chainHash = (previous: string, position: number, at: number, body: string): string =>
  sha256(`${previous}\n${position}\n${at}\n${body}`);
