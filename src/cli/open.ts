import pino from "pino";
import { describeFileError, InputError } from "../catalog/document.js";
import type { Open } from "../connectors/connector.js";
import { harmless } from "../core/words.js";
import type { Ledger, LedgerReader } from "../ledger/ledger.js";
import { DirectoryInUse } from "../ledger/lock.js";
import { openSqliteLedger, readSqliteLedger } from "../ledger/sqlite.js";
import { Gate } from "../runtime/gate.js";
import type { Clock, Log } from "../runtime/ports.js";
import type { Redact } from "../runtime/secrets.js";
import { randomId, systemClock } from "../runtime/system.js";
import { type Config, dataDirOf } from "./config.js";

/** To stderr, since stdout is the protocol's. */
export function createLog(redact: Redact): Log {
  // A client that has gone takes its pipes with it, and the gate still has a vehicle to bring home.
  process.stderr.on("error", () => undefined);
  const options = {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  return pino(options, { write: (line) => void process.stderr.write(`${harmless(redact(line.trimEnd()))}\n`) });
}

export async function readLedger(path: string | undefined): Promise<LedgerReader> {
  const dataDir = dataDirOf(path);
  try {
    return readSqliteLedger(dataDir);
  } catch (error) {
    throw new InputError(
      `${dataDir}: the ledger cannot be read: ${describeFileError(error)}. Give the same --config as the gate has.`,
    );
  }
}

export function openLedger(dataDir: string, lockWaitMs?: number): Ledger {
  try {
    return openSqliteLedger(dataDir, { lockWaitMs });
  } catch (error) {
    if (error instanceof DirectoryInUse) throw error;
    throw new InputError(
      `${dataDir}: the ledger cannot be opened: ${describeFileError(error)}. Put that right, or give the config another data_dir.`,
    );
  }
}

/** Wires a config's parts to a ledger. The ledger comes first: only its holder may reach an adapter. */
export async function openGate(
  { catalog, directory, limits, redact, ...config }: Config,
  ledger: Ledger,
  log: Log,
  clock: Clock = systemClock,
): Promise<Gate> {
  const opened = async <Part>(parts: ReadonlyMap<string, Open<Part>>): Promise<Map<string, Part>> =>
    new Map(
      await Promise.all(
        [...parts].map(
          async ([name, open]) => [name, await open({ name, directory, log, params: catalog.params })] as const,
        ),
      ),
    );
  const [sources, adapters, outputs] = await Promise.all([
    opened(config.sources),
    opened(config.adapters),
    opened(config.outputs),
  ]);
  return Gate.open({ catalog, clock, newId: randomId, ledger, sources, adapters, outputs, log, limits, redact });
}
