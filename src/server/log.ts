import pino from "pino";
import { harmless } from "../core/words.js";
import type { Log } from "../runtime/ports.js";
import type { Redact } from "../runtime/secrets.js";

/** To stderr, since stdout is the protocol's. */
export function createLog(redact: Redact): Log {
  // A client that has gone takes its pipes with it, and the gate still has a fallback to send.
  process.stderr.on("error", () => undefined);
  const options = {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  return pino(options, { write: (line) => void process.stderr.write(`${harmless(redact(line.trimEnd()))}\n`) });
}
