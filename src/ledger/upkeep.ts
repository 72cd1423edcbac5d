// Moving a ledger and shortening it, with its chain still verifiable afterwards.
import { setImmediate as turn } from "node:timers/promises";
import { type Entry, keptStream, setStream, streams } from "../core/entries.js";
import { chained, entryOf, type Head, type Ledger, type LedgerReader, type Row, scan } from "./ledger.js";
import { faultBesideChain } from "./loss.js";
import { ChainCheck } from "./verify.js";

const pageSize = 2000;

/** All of it or none, and only if its chain is intact. `closing` gives entries to add, from the highest sequence in it. */
export async function transfer(
  from: LedgerReader,
  to: Ledger,
  closing: (sequence: number) => Entry[] = () => [],
): Promise<Head> {
  if ((await to.rows({ limit: 1 })).length > 0) throw new Error("the ledger that it would go to is not empty");
  const fault = await faultBesideChain(from);
  if (fault) throw new Error(fault);
  const chain = new ChainCheck();
  let sequence = 0;
  async function* pages(): AsyncGenerator<Row[]> {
    let page: Row[] = [];
    for await (const row of scan(from)) {
      if (!chain.take(row)) break;
      const entry = entryOf(row);
      if ("sequence" in entry) sequence = Math.max(sequence, entry.sequence);
      if (page.push(row) < pageSize) continue;
      yield page;
      page = [];
    }
    const found = chain.finish();
    if (!found.intact) throw new Error(`its chain is broken at entry ${found.position}: ${found.cause}`);
    yield [...page, ...chained(chain.head, Date.now(), closing(sequence))];
  }
  await to.load(pages());
  return chain.head;
}

/** Drops the entries from before a time, as far as the gate no longer needs them. Gives how many. */
export async function prune(ledger: Ledger, before: number, record: (entry: Entry) => Promise<void>): Promise<number> {
  const firsts = await Promise.all(
    (await ledger.unclosed()).slice(0, 1).map((bundle) => ledger.rows({ bundle, limit: 1 })),
  );
  const pauses = (await ledger.rows({ bundle: streams.pause, newestFirst: true, limit: 1 })).filter(
    (row) => entryOf(row).kind === "paused",
  );
  const needed = Math.min(...[...firsts.flat(), ...pauses].map(({ position }) => position));
  let [first, last]: (Row | undefined)[] = [];
  const kept = new Set<string>();
  for await (const row of scan(ledger)) {
    if (row.at >= before || row.position >= needed) break;
    [first, last] = [first ?? row, row];
    if ([keptStream(""), setStream("")].some((start) => row.bundle.startsWith(start))) kept.add(row.bundle);
    // A gate that is running must get its turns meanwhile.
    if (row.position % 500 === 0) await turn();
  }
  if (!first || !last) return 0;
  // What a connector keeps, or an operator has set, still holds, however old it is.
  for (const bundle of kept) {
    const [newest] = await ledger.rows({ bundle, newestFirst: true, limit: 1 });
    if (newest && newest.position <= last.position) await record(entryOf(newest));
  }
  // The checkpoint comes first, so the chain verifies wherever this is cut off.
  await record({
    kind: "pruned",
    bundle: streams.ledger,
    through: last.position,
    hash: last.hash,
    sequence: await ledger.lastSequence(),
  });
  for (let through = first.position - 1; through < last.position; await turn()) {
    through = Math.min(last.position, through + pageSize);
    await ledger.drop(through);
  }
  return last.position - first.position + 1;
}
