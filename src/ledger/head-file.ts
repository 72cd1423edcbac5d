// The end of the chain, kept outside the database, so that a ledger that has become shorter is noticed.
//
// The file has three slots, each with a checksum, and the highest that is whole counts. Two are written after every
// commit and never synced: a power cut leaves them behind the ledger or torn, but never ahead of it. The third, in
// another block, is written only at a start and a stop, once the others are on disk. So one slot is always whole.
import { closeSync, existsSync, fsyncSync, openSync, readFileSync, renameSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { sha256 } from "../core/digest.js";
import type { KeptHead } from "./ledger.js";

const slotBytes = 256;
const anchorAt = 4096;

function slotOf({ position, hash, sequence }: KeptHead): string {
  const text = `${position} ${hash} ${sequence}`;
  return `${`${text} ${sha256(text).slice(0, 16)}`.padEnd(slotBytes - 1)}\n`;
}

function headIn(slot: string): KeptHead[] {
  const [position, hash = "", sequence] = slot.split(" ");
  const head = { position: Number(position), hash, sequence: Number(sequence) };
  return slotOf(head) === slot ? [head] : [];
}

/** Undefined if there is no such file, as beside a ledger from an older release. */
export function readHead(path: string): KeptHead | "damaged" | undefined {
  if (!existsSync(path)) return undefined;
  const text = readFileSync(path, "latin1");
  const whole = [0, slotBytes, anchorAt].flatMap((at) => headIn(text.slice(at, at + slotBytes)));
  return whole.sort((a, b) => b.position - a.position)[0] ?? "damaged";
}

/** Makes a folder's new names survive a power cut. Windows cannot, and does not need to. */
export function syncFolder(path: string): void {
  if (process.platform === "win32") return;
  const folder = openSync(path, "r");
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}

export class HeadFile {
  private readonly file: number;

  /** Replaces whatever the file said. The ledger must be on disk up to this head. */
  constructor(
    path: string,
    private head: KeptHead,
  ) {
    const [fresh, slot] = [`${path}.${process.pid}`, slotOf(head)];
    this.file = openSync(fresh, "w", 0o600);
    try {
      writeSync(this.file, `${(slot + slot).padEnd(anchorAt)}${slot}`);
      fsyncSync(this.file);
      renameSync(fresh, path);
      syncFolder(dirname(path));
    } catch (error) {
      closeSync(this.file);
      throw error;
    }
  }

  /** For after a commit. That has happened whether or not this works, and a head that is behind raises no alarm. */
  advance({ position, hash }: Omit<KeptHead, "sequence">, sequence: number): void {
    this.head = { position, hash, sequence: Math.max(sequence, this.head.sequence) };
    try {
      writeSync(this.file, slotOf(this.head).repeat(2), 0);
    } catch {}
  }

  close(): void {
    try {
      fsyncSync(this.file);
      writeSync(this.file, slotOf(this.head), anchorAt);
      fsyncSync(this.file);
    } catch {}
    closeSync(this.file);
  }
}
