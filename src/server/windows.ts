// Each window of a client has its own servers and its own reads, so each is a gate of its own, on the first ledger that is
// free. The pause and the history must not depend on which one that is.
import { join } from "node:path";
import { streams } from "../core/entries.js";
import { entryOf, type Ledger } from "../ledger/ledger.js";
import { pausedByDamage, pausedByLoss } from "../ledger/loss.js";
import { LedgerInUse } from "../ledger/sqlite/lock.js";
import type { Gate } from "../runtime/gate.js";
import { windowsIn } from "./data-dir.js";
import { inFolder, readLedger, takeLedger } from "./ledgers.js";

export async function freeLedger(first: string): Promise<{ dataDir: string; ledger: Ledger }> {
  for (let window = 1; ; window++) {
    const dataDir = window === 1 ? first : join(first, `window-${window}`);
    try {
      return { dataDir, ledger: await takeLedger(inFolder(dataDir), 0) };
    } catch (error) {
      if (!(error instanceof LedgerInUse)) throw error;
    }
  }
}

/** Takes up the newest history, and the operator's newest word on the pause, from the ledgers of all windows. */
export async function followOtherWindows(
  { oversight }: Gate,
  first: string,
  own: { dataDir: string; ledger: Ledger },
): Promise<void> {
  const opened = await Promise.allSettled(
    windowsIn(first)
      .filter((dataDir) => dataDir !== own.dataDir)
      .map((dataDir) => readLedger(inFolder(dataDir))),
  );
  const others = opened.flatMap((each) => (each.status === "fulfilled" ? each.value : []));
  try {
    const all = [own.ledger, ...others];
    await oversight.recallFrom(all);
    const isOperators = (by = ""): boolean => ![pausedByLoss, pausedByDamage].includes(by);
    const rows = await Promise.all(
      all.map((ledger) => ledger.rows({ bundle: streams.pause, newestFirst: true, limit: 1 })),
    );
    const [newest] = rows
      .flat()
      .sort((a, b) => b.at - a.at)
      .map(entryOf)
      .filter((entry) => "by" in entry && isOperators(entry.by));
    if ((newest?.kind === "paused" || newest?.kind === "resumed") && isOperators(oversight.state.pausedBy))
      await oversight.setPaused(newest.kind === "paused", newest.by);
  } finally {
    await Promise.all(others.map((ledger) => ledger.close()));
  }
}
