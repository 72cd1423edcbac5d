import { chainHash, genesis, type Row } from "./ledger.js";

export type Verification =
  | { readonly intact: true; readonly entries: number; readonly head: string }
  | { readonly intact: false; readonly position: number; readonly cause: string };

function bundleIn(body: string): unknown {
  try {
    return JSON.parse(body).bundle;
  } catch {
    return undefined;
  }
}

/**
 * Walks the chain from its start. Whoever can write the ledger can also cut its tail, or work all its hashes out anew.
 * Only a hash that was kept elsewhere, `kept`, shows that.
 */
export async function verify(rows: AsyncIterable<Row>, kept?: string): Promise<Verification> {
  let [position, head] = [0, genesis];
  let hasKept = kept === undefined || kept === genesis;
  const broken = (cause: string): Verification => ({ intact: false, position, cause });
  for await (const row of rows) {
    if (row.position !== ++position) return broken("an entry is missing, or out of its place");
    head = chainHash(head, position, row.at, row.body);
    if (row.hash !== head || bundleIn(row.body) !== row.bundle) return broken("the entry was changed or moved");
    hasKept ||= head === kept;
  }
  return hasKept
    ? { intact: true, entries: position, head }
    : broken("the hash that was kept is not in it, so its tail was cut or it was written anew");
}
