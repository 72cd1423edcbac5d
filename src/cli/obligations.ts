import { existsSync } from "node:fs";
import { isOpen } from "../core/model.js";
import { replay } from "../core/restart.js";
import { createState } from "../core/state.js";
import { harmless } from "../core/words.js";
import { entriesOf } from "../ledger/ledger.js";
import { askGate } from "../network/control.js";
import { NoGate } from "../network/exchange.js";
import { type ObligationAnswer, obligationAnswers } from "../runtime/answers.js";
import { dataDirOf, loadConfig } from "./config.js";
import { localAgent } from "./joiners.js";
import { readLedger } from "./ledgers.js";

/** With no gate running they are read as the last one left them, and nothing is written. */
async function fromLedger(path: string | undefined): Promise<ObligationAnswer[]> {
  const { catalog, ...place } = loadConfig(path);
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

export async function obligations(path: string | undefined): Promise<void> {
  const open = await askGate(dataDirOf(path), "obligations", {}).catch((error) =>
    error instanceof NoGate ? fromLedger(path) : Promise.reject(error),
  );
  console.log(harmless(JSON.stringify(open)));
}
