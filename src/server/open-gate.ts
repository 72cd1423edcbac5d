import type { Open } from "../connectors/connector.js";
import type { Ledger } from "../ledger/ledger.js";
import { Gate } from "../runtime/gate.js";
import type { Clock, Log } from "../runtime/ports.js";
import { randomId, systemClock } from "../runtime/system.js";
import type { Config } from "./config.js";

/** Wires a config's parts to a ledger. The ledger comes first: only its holder may reach an adapter. If this fails, it closes all of them. */
export async function openGate(
  { catalog, directory, limits, redact, abridge, ...config }: Config,
  ledger: Ledger,
  log: Log,
  clock: Clock = systemClock,
): Promise<Gate> {
  const closers: (() => unknown)[] = [];
  const opened = async <Part extends { close?(): unknown }>(
    parts: ReadonlyMap<string, Open<Part>>,
  ): Promise<Map<string, Part>> => {
    const all = new Map<string, Part>();
    for (const [name, open] of parts) {
      const part = await open({ name, directory, log, params: catalog.params });
      closers.push(() => part.close?.());
      all.set(name, part);
    }
    return all;
  };
  try {
    const [sources, adapters, outputs] = [
      await opened(config.sources),
      await opened(config.adapters),
      await opened(config.outputs),
    ];
    return await Gate.open({
      catalog,
      clock,
      newId: randomId,
      ledger,
      sources,
      adapters,
      outputs,
      log,
      limits,
      redact,
      abridge,
    });
  } catch (error) {
    await Promise.allSettled([...closers, () => ledger.close()].map(async (close) => close()));
    throw error;
  }
}
