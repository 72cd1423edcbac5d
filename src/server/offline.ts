// Work on a ledger that needs no running gate.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { InputError } from "../catalog/document.js";
import type { Entry } from "../core/entries.js";
import { isOpen } from "../core/model.js";
import { replay } from "../core/restart.js";
import { createState } from "../core/state.js";
import { messageOf } from "../core/words.js";
import { entriesOf, type LedgerReader, scan } from "../ledger/ledger.js";
import { faultBesideChain, howToGoOn, unansweredLoss } from "../ledger/loss.js";
import { lockDirectory } from "../ledger/sqlite/lock.js";
import { setSqliteLedgerAside } from "../ledger/sqlite/open.js";
import { prune, transfer } from "../ledger/upkeep.js";
import { type Verification, verify } from "../ledger/verify.js";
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
  let unlock: (() => void) | undefined;
  try {
    const source = noted(await readLedger(from));
    // The lock alone: opening it as a gate would could rebuild it.
    if (isHeld) unlock = lockDirectory(from.dataDir, 3000);
    return await transfer(source, noted(await takeLedger(to, undefined, true)), closing).catch((error) => {
      throw new InputError(`Nothing went from ${nameOf(from)} to ${nameOf(to)}: ${messageOf(error)}.`);
    });
  } finally {
    unlock?.();
    await Promise.all(opened.map((ledger) => ledger.close()));
  }
}

/** Throws an InputError that says what is wrong, unless the ledger is all that it once was. */
export async function expectWhole(place: Place, head?: string): Promise<Verification & { intact: true }> {
  const ledger = await readLedger(place);
  try {
    const fault = await faultBesideChain(ledger);
    const found = await verify(scan(ledger), head);
    if (!found.intact) throw new InputError(`The chain is broken at entry ${found.position}: ${found.cause}.`);
    if (fault) throw new InputError(`The ledger has lost something: ${fault}. A gate on it will start paused.`);
    const loss = await unansweredLoss(ledger);
    if (loss) throw new InputError(`The ledger has lost something: ${loss}. ${howToGoOn}`);
    return found;
  } catch (error) {
    throw error instanceof InputError
      ? error
      : new InputError(`The ledger cannot be read through: ${messageOf(error)}.`);
  } finally {
    await ledger.close();
  }
}

/** Gives the folder that the ledger was put in, if there was one. Nothing is touched unless the backup is whole. */
export async function makeRoomFor(backup: Place, { dataDir, ledger }: Place): Promise<string | undefined> {
  if (ledger.use !== "sqlite")
    throw new InputError(
      "--replace is for SQLite. In PostgreSQL, restore into another database, or under another ledger.gate.",
    );
  if (resolve(backup.dataDir) === resolve(dataDir))
    throw new InputError("That folder is the ledger itself. Name a backup.");
  await expectWhole(backup);
  return setSqliteLedgerAside(dataDir);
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
    // With no gate to look at the world, none can be said to be ready.
    for (const { record } of own)
      if (record.state === "ready_for_readmission") record.state = record.told ? "dispatched" : "created";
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
