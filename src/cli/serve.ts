import { once } from "node:events";
import type { Json } from "../core/model.js";
import { serveStdio } from "../mcp/server.js";
import { loadConfig } from "./config.js";
import { serveControl } from "./control.js";
import { examine } from "./doctor.js";
import { createLog, openGate, openLedger } from "./open.js";
import { version } from "./package.js";

/** Everyone who reaches the gate on stdio is this one agent. */
const agent = "agent";

export async function serve(path: string | undefined): Promise<void> {
  const config = loadConfig(path);
  const log = createLog();
  // The listeners stay, so that a second signal does not cut the fallback short.
  const told = ["SIGINT", "SIGTERM", "SIGHUP"].map((signal) =>
    once(
      process.on(signal, () => undefined),
      signal,
    ),
  );
  const gate = await openGate(config, openLedger(config.dataDir), log);
  const stopControl = await serveControl(config.dataDir, {
    set: ({ source, value }: { source: string; value: Json }) => gate.set(source, value),
    doctor: () => examine(gate, config),
  });
  log.info(
    { catalog: config.catalog.name, data_dir: config.dataDir, simulator: config.isSimulated },
    "The gate is open.",
  );
  await Promise.race([serveStdio({ gate, agent, version }, process.stdin, process.stdout), ...told]);
  stopControl();
  await gate.close();
}
