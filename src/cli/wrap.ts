import { repin, wrapCommand } from "../server/wrapped.js";
import { signalled } from "./signals.js";

export async function wrap(
  command: readonly string[],
  options: { readonly dataDir?: string; readonly ignore?: readonly string[]; readonly repin?: boolean },
): Promise<void> {
  if (options.repin) console.error(`${await repin(command, options.dataDir)} tools are pinned as they are now.`);
  else await wrapCommand(command, options, signalled());
}
