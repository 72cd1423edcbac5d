import type { Open } from "../connectors/connector.js";
import type { Ledger } from "../ledger/ledger.js";
import { Gate } from "../runtime/gate.js";
import type { Clock, Log } from "../runtime/ports.js";
import { randomId, systemClock } from "../runtime/system.js";
import type { Config } from "./config.js";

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
