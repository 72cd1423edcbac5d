// Tells the operator of a loss in the ledger, and looks for damage in one that was too long to check at the start.
import { messageOf } from "../core/words.js";
import type { Ledger } from "../ledger/ledger.js";
import { checkInBackground, howToGoOn, pausedByDamage, unansweredLoss } from "../ledger/loss.js";
import type { Gate } from "../runtime/gate.js";
import type { Cancel, Log } from "../runtime/ports.js";

/** A gate that has just started has more urgent work. */
const delayMs = 2000;

export async function watchForDamage(gate: Gate, ledger: Ledger, log: Log): Promise<Cancel> {
  const loss = gate.oversight.state.pausedBy && (await unansweredLoss(ledger));
  if (loss) log.error({}, `The gate is paused, since its ledger has lost something: ${loss}. ${howToGoOn}`);
  const closing = new AbortController();
  const check = async (): Promise<void> => {
    const found = await checkInBackground(ledger, closing.signal).catch((error) =>
      // A database that is out of reach is not a damaged one.
      ledger.lease ? undefined : ({ intact: false, position: 0, cause: messageOf(error) } as const),
    );
    if (!found || found.intact || closing.signal.aborted) return;
    const repair = ledger.lease ? "Restore a backup" : "Start the gate again, and it saves what it can";
    log.error(
      {},
      `The gate is paused, since its ledger is damaged near entry ${found.position}: ${found.cause}. ${repair}.`,
    );
    await gate.oversight.setPaused(true, pausedByDamage).catch(() => undefined);
  };
  const timer = ledger.isChecked === false ? setTimeout(check, delayMs).unref() : undefined;
  return () => {
    clearTimeout(timer);
    closing.abort();
  };
}
