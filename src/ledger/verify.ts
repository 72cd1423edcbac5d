import type { Entry } from "../core/entries.js";
import { chainHash, genesis, type Head, type Row } from "./ledger.js";

export type Verification =
  | { readonly intact: true; readonly entries: number; readonly head: string }
  | { readonly intact: false; readonly position: number; readonly cause: string };

function entryIn({ body }: Row): Entry | undefined {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}

const missing = "an entry is missing, or out of its place";
const changed = "the entry was changed or moved";

/**
 * Walks a chain from its start. Whoever can write the ledger can also cut its tail, or work all its hashes out anew.
 * Only a hash that was kept elsewhere, `kept`, shows that.
 */
export class ChainCheck {
  head: Head = { position: 0, hash: genesis };
  private entries = 0;
  private fault?: Verification;
  /** The first row of a chain that starts late, until a checkpoint further on has vouched for that. */
  private unvouched?: Row;

  constructor(private kept?: string) {
    if (kept === genesis) this.kept = undefined;
  }

  /** False once the chain is broken. */
  take(row: Row): boolean {
    const startsLate = this.entries++ === 0 && row.position > 1;
    const [position, entry] = [startsLate ? row.position : this.head.position + 1, entryIn(row)];
    const hash = startsLate ? row.hash : chainHash(this.head.hash, position, row.at, row.body);
    if (row.position !== position) this.fault = { intact: false, position, cause: missing };
    else if (row.hash !== hash || entry?.bundle !== row.bundle)
      this.fault = { intact: false, position, cause: changed };
    if (startsLate) this.unvouched = row;
    if (entry?.kind === "pruned") this.vouch(entry.through, entry.hash);
    if (hash === this.kept) this.kept = undefined;
    this.head = { position, hash };
    return !this.fault;
  }

  finish(): Verification {
    if (this.fault) return this.fault;
    if (this.unvouched)
      return {
        intact: false,
        position: this.unvouched.position - 1,
        cause: `${missing}, and no checkpoint covers that`,
      };
    if (this.kept !== undefined)
      return {
        intact: false,
        position: this.head.position,
        cause: "the hash that was kept is not in it, so its tail was cut, it was written anew, or that part was pruned",
      };
    return { intact: true, entries: this.entries, head: this.head.hash };
  }

  private vouch(through: number, hash: string): void {
    if (hash === this.kept) this.kept = undefined;
    const first = this.unvouched;
    if (!first || through < first.position - 1) return;
    // Past that, the first row is itself among those that were to go, in a pruning that was cut off.
    if (through === first.position - 1 && chainHash(hash, first.position, first.at, first.body) !== first.hash)
      this.fault = { intact: false, position: first.position, cause: changed };
    this.unvouched = undefined;
  }
}

export async function verify(rows: AsyncIterable<Row>, kept?: string): Promise<Verification> {
  const chain = new ChainCheck(kept);
  for await (const row of rows) if (!chain.take(row)) break;
  return chain.finish();
}
