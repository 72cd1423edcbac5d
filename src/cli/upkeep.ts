// `halo ledger …`.
import { resolve } from "node:path";
import { InputError } from "../catalog/document.js";
import { duration } from "../catalog/shapes.js";
import type { Entry } from "../core/entries.js";
import { messageOf } from "../core/words.js";
import { afterRestore, prune, transfer } from "../ledger/upkeep.js";
import { NoGate } from "../network/exchange.js";
import { oldestNeeded } from "../runtime/oversight.js";
import { loadConfig, placeOf } from "./config.js";
import { inFolder, nameOf, type Place, readLedger, takeLedger } from "./ledgers.js";
import { askOf, type OnGate } from "./operate.js";

async function move(from: Place, to: Place, isHeld: boolean, closing?: (sequence: number) => Entry[]): Promise<void> {
  const source = await readLedger(from);
  // Held, so that no gate adds to it meanwhile.
  const lock = isHeld ? await takeLedger(from) : undefined;
  const target = await takeLedger(to);
  try {
    const { position, hash } = await transfer(source, target, closing);
    console.log(`The ledger is in ${nameOf(to)}, intact up to entry ${position}. Its head: ${hash}`);
  } catch (error) {
    throw new InputError(`Nothing went from ${nameOf(from)} to ${nameOf(to)}: ${messageOf(error)}.`);
  } finally {
    await Promise.all([source, lock, target].map((ledger) => ledger?.close()));
  }
}

export function copy({ config, from }: OnGate & { readonly from?: string }): Promise<void> {
  const place = placeOf(config);
  if (place.ledger.use !== "postgres")
    throw new InputError("The config names no PostgreSQL to copy to. Give it ledger: { use: postgres, url: … }.");
  return move(inFolder(from === undefined ? place.dataDir : resolve(from)), place, true);
}

export const backup = (folder: string, { config }: OnGate): Promise<void> =>
  move(placeOf(config), inFolder(resolve(folder)), false);

export async function restore(folder: string, { config }: OnGate): Promise<void> {
  await move(inFolder(resolve(folder)), placeOf(config), false, afterRestore);
  console.log(
    "The gate will start paused. It knows nothing of what was done after the backup: check that downstream, then halo resume.",
  );
}

async function pruneAlone(path: string | undefined, keepMs: number): Promise<number> {
  const config = loadConfig(path);
  const ledger = await takeLedger(config);
  return prune(ledger, oldestNeeded(config.catalog, Date.now(), keepMs), (entry) => ledger.append([entry])).finally(
    () => ledger.close(),
  );
}

export async function pruneLedger(options: OnGate & { readonly keep: string }): Promise<void> {
  const keep_ms = duration.safeParse(options.keep).data;
  if (keep_ms === undefined)
    throw new InputError(`--keep is ${options.keep}. Write a duration with its unit, as in 90d.`);
  const count = await askOf<number>(options, "prune", { keep_ms }).catch((error) =>
    error instanceof NoGate && !options.url ? pruneAlone(options.config, keep_ms) : Promise.reject(error),
  );
  console.log(
    count === 0 ? "Nothing is old enough to go." : `${count} entries are gone, and a checkpoint stands for them.`,
  );
}
