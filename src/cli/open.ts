import pino from "pino";
import { describeFileError, InputError } from "../catalog/document.js";
import type { Open } from "../connectors/connector.js";
import type { Ledger } from "../ledger/ledger.js";
import { DirectoryInUse } from "../ledger/lock.js";
import { openSqliteLedger } from "../ledger/sqlite.js";
import { Gate } from "../runtime/gate.js";
import type { Clock, Log } from "../runtime/ports.js";
import { randomId, systemClock } from "../runtime/system.js";
import type { Config } from "./config.js";

/** To stderr, since stdout is the protocol's. */
export function createLog(): Log {
  // A client that has gone takes its pipes with it, and the gate still has a vehicle to bring home.
  process.stderr.on("error", () => undefined);
  return pino(
    { base: undefined, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    process.stderr,
  );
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
  { catalog, directory, ...config }: Pick<Config, "catalog" | "directory" | "sources" | "adapters" | "outputs">,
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
  return Gate.open({ catalog, clock, newId: randomId, ledger, sources, adapters, outputs, log });
}
