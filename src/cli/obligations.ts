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
import { openLedger } from "./open.js";

/** With no gate running they are read as the last one left them, and nothing is written. */
async function fromLedger(path: string | undefined): Promise<ObligationAnswer[]> {
  const { catalog, dataDir } = loadConfig(path);
  if (!existsSync(dataDir)) return [];
  const ledger = openLedger(dataDir);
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
  const ask = (): Promise<ObligationAnswer[]> => askGate(dataDirOf(path), "obligations", {});
  // A gate that was just starting holds the ledger, and can be asked by the time that has shown.
  const open = await ask().catch((error) =>
    error instanceof NoGate
      ? fromLedger(path).catch((cause) => ask().catch(() => Promise.reject(cause)))
      : Promise.reject(error),
  );
  console.log(harmless(JSON.stringify(open)));
}
