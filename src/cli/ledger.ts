// `halo ledger …`.
import { resolve } from "node:path";
import { InputError } from "../catalog/document.js";
import { duration } from "../catalog/shapes.js";

import { afterRestore } from "../ledger/loss.js";
import { placeOf } from "../server/data-dir.js";
import { inFolder, nameOf } from "../server/ledgers.js";
import { copyLedger, makeRoomFor, pruneAlone } from "../server/offline.js";
import { loadConfig } from "./config.js";
import { askOf, type OnGate, orAlone } from "./operator.js";

async function move(...job: Parameters<typeof copyLedger>): Promise<void> {
  const { position, hash } = await copyLedger(...job);
  console.log(`The ledger is in ${nameOf(job[1])}, intact up to entry ${position}. Its head: ${hash}`);
}

export function copy({ config, from }: OnGate & { readonly from?: string }): Promise<void> {
  const place = placeOf(config);
  if (place.ledger.use !== "postgres")
    throw new InputError("The config names no PostgreSQL to copy to. Give it ledger: { use: postgres, url: … }.");
  return move(inFolder(from === undefined ? place.dataDir : resolve(from)), place, true);
}

export const backup = (folder: string, { config }: OnGate): Promise<void> =>
  move(placeOf(config), inFolder(resolve(folder)), false);

export async function restore(
  folder: string,
  { config, replace }: OnGate & { readonly replace?: boolean },
): Promise<void> {
  const aside = replace && (await makeRoomFor(inFolder(resolve(folder)), placeOf(config)));
  if (aside) console.log(`The ledger that was there is in ${aside}.`);
  await move(inFolder(resolve(folder)), placeOf(config), false, afterRestore);
  console.log(
    "The gate will start paused. It knows nothing of what was done after the backup: check that downstream, then halo resume.",
  );
}

export async function pruneLedger(options: OnGate & { readonly keep: string }): Promise<void> {
  const keep_ms = duration.safeParse(options.keep).data;
  if (keep_ms === undefined)
    throw new InputError(`--keep is ${options.keep}. Write a duration with its unit, as in 90d.`);
  const count = await askOf<number>(options, "prune", { keep_ms }).catch(
    orAlone(options, () => pruneAlone(loadConfig(options.config), keep_ms)),
  );
  console.log(
    count === 0 ? "Nothing is old enough to go." : `${count} entries are gone, and a checkpoint stands for them.`,
  );
}
