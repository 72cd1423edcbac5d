// Work on a ledger that needs no running gate.
import { existsSync } from "node:fs";
import { InputError } from "../catalog/document.js";
import type { Entry } from "../core/entries.js";
import { isOpen } from "../core/model.js";
import { replay } from "../core/restart.js";
import { createState } from "../core/state.js";
import { messageOf } from "../core/words.js";
import { entriesOf, type LedgerReader } from "../ledger/ledger.js";
import { prune, transfer } from "../ledger/upkeep.js";
import { type ObligationAnswer, obligationAnswers } from "../runtime/answers.js";
import { oldestNeeded } from "../runtime/oversight.js";
import { localAgent } from "./cluster/follower-requests.js";
import type { Config } from "./config.js";
import { nameOf, type Place, readLedger, takeLedger } from "./ledgers.js";

/** With `isHeld`, no gate can add to the source meanwhile. Gives the last entry's position and hash. */
export async function copyLedger(
  from: Place,
  to: Place,
  isHeld: boolean,
  closing?: (sequence: number) => Entry[],
): Promise<{ position: number; hash: string }> {
  const opened: LedgerReader[] = [];
  const noted = <Opened extends LedgerReader>(ledger: Opened): Opened => {
    opened.push(ledger);
    return ledger;
  };
  try {
    const source = noted(await readLedger(from));
    if (isHeld) noted(await takeLedger(from));
    return await transfer(source, noted(await takeLedger(to)), closing).catch((error) => {
      throw new InputError(`Nothing went from ${nameOf(from)} to ${nameOf(to)}: ${messageOf(error)}.`);
    });
  } finally {
    await Promise.all(opened.map((ledger) => ledger.close()));
  }
}

export async function pruneAlone(config: Config, keepMs: number): Promise<number> {
  const ledger = await takeLedger(config);
  return prune(ledger, oldestNeeded(config.catalog, Date.now(), keepMs), (entry) => ledger.append([entry])).finally(
    () => ledger.close(),
  );
}

/** With no gate running they are read as the last one left them, and nothing is written. */
export async function storedObligations({ catalog, ...place }: Config): Promise<ObligationAnswer[]> {
  if (place.ledger.use === "sqlite" && !existsSync(place.dataDir)) return [];
  const ledger = await readLedger(place);
  try {
    const bundles = await Promise.all(
      (await ledger.unclosed()).map(async (id) => replay(createState(catalog, 0), await entriesOf(ledger, id))),
    );
    const own = bundles.flatMap((bundle) => (bundle?.agent === localAgent ? bundle.obligations : []));
    return obligationAnswers(
      own
        .filter(({ record }) => isOpen(record) && record.expiresAt > Date.now())
        .slice(-10)
        .reverse(),
      () => undefined,
    );
  } finally {
    await ledger.close();
  }
}
