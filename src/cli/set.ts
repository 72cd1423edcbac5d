import { readFileSync } from "node:fs";
import { describeFileError, InputError } from "../catalog/document.js";
import { decodeText } from "../catalog/text.js";
import { parseValue } from "../connectors/formats.js";

import type { Json } from "../core/json.js";
import { askOf, type OnGate } from "./operator.js";

function readValue(given: string): Json {
  const path = given.startsWith("@") ? given.slice(1) : undefined;
  try {
    return parseValue("json", path === undefined ? given : decodeText(readFileSync(path)));
  } catch (error) {
    if (path !== undefined) throw new InputError(`${path}: ${describeFileError(error)}.`);
    throw new InputError(`The value is not JSON. Quote it for the shell, as in '{"pilot": "A name"}', or give @FILE.`);
  }
}

export async function set(
  source: string,
  given: string | undefined,
  options: OnGate & { readonly clear?: boolean },
): Promise<void> {
  if ((given === undefined) !== (options.clear === true)) throw new InputError("Give either a value, or --clear.");
  await (given === undefined
    ? askOf(options, "clear", { source })
    : askOf(options, "set", { source, value: readValue(given) }));
  console.log(`${source} is ${options.clear ? "cleared" : "set"}.`);
}
