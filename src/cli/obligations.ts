import { harmless } from "../core/words.js";
import { storedObligations } from "../server/offline.js";
import { loadConfig } from "./config.js";
import { askOf, orAlone } from "./operator.js";

export async function obligations(config: string | undefined): Promise<void> {
  const open = await askOf({ config }, "obligations").catch(orAlone({}, () => storedObligations(loadConfig(config))));
  console.log(harmless(JSON.stringify(open)));
}
