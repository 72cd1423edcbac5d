// A gate with all that stands around it: its console, its webhook and its spans.
import { operatorRequestsOf } from "../console/requests.js";
import type { Ledger } from "../ledger/ledger.js";
import { type Desk, deskAt } from "../mcp/desk.js";
import { type Serving, servingOf } from "../mcp/server.js";
import { serveControl } from "../network/control.js";
import type { Requests } from "../network/exchange.js";
import { announceApprovals } from "../network/webhook.js";
import type { Gate } from "../runtime/gate.js";
import type { Log } from "../runtime/ports.js";
import type { Config } from "./config.js";
import { examine } from "./doctor.js";
import { joinerRequestsOf, localAgent } from "./joiners.js";
import { openGate } from "./open.js";

export interface Host {
  readonly gate: Gate;
  readonly operatorRequests: Requests;
  deskFor(agent: string): Desk;
  servingFor(agent: string): Serving;
  close(): Promise<void>;
}

export async function openHost(config: Config, ledger: Ledger, log: Log): Promise<Host> {
  const { catalog, typeTools, redact, isSimulated, people } = config;
  const { elicit, webhook } = people.approvals;
  const gate = await openGate(config, ledger, log);
  if (webhook) announceApprovals(gate, webhook, redact, log);
  const flushSpans = people.traces && (await import("../network/spans.js")).exportSpans(gate, people.traces);
  const deskFor = (agent: string): Desk =>
    deskAt(gate, agent, { redact, mayElicit: elicit === true || (elicit !== false && elicit.includes(agent)) });
  const operatorRequests = {
    ...operatorRequestsOf(gate, isSimulated, redact),
    doctor: async () => redact(await examine(gate, config)),
  };
  const stopControl = await serveControl(config.dataDir, people.console.port, {
    ...operatorRequests,
    ...joinerRequestsOf(deskFor(localAgent), config),
  }).catch((error) => gate.close().then(() => Promise.reject(error)));
  log.info(
    { catalog: catalog.name, data_dir: config.dataDir, simulator: isSimulated },
    "The gate is open. halo console prints the address of its console.",
  );
  let serving: Serving | undefined;
  return {
    gate,
    operatorRequests,
    deskFor,
    servingFor(agent: string): Serving {
      serving ??= servingOf(catalog, typeTools, deskFor(agent));
      return { ...serving, desk: deskFor(agent) };
    },
    async close(): Promise<void> {
      stopControl();
      await gate.close();
      await flushSpans?.();
    },
  };
}
