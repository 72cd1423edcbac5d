// The operator's commands for a vehicle, on its running gate.
import { harmless } from "../core/words.js";
import { askOf, type OnGate } from "./operator.js";

async function command(name: string, given: unknown, options: OnGate): Promise<void> {
  for (const line of await askOf<string[]>(options, "command", { name, given })) console.log(harmless(line));
}

export function home(place: readonly string[], options: OnGate): Promise<void> {
  const [lat, lon, amsl_m] = place.map((word) => (word.trim() === "" ? Number.NaN : Number(word)));
  return command("home", place.length === 3 ? { lat, lon, amsl_m } : place.join(" ") || null, options);
}

export const fence = (options: OnGate): Promise<void> => command("fence", null, options);
