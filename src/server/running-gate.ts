// Starts a gate with all that stands around it, and stops it again. The command and the library both come through here.

import type { Requests } from "../console/requests.js";
import { operatorRequestsOf } from "../console/requests.js";
import type { Ledger } from "../ledger/ledger.js";
import { type AgentGate, agentGateOf } from "../mcp/agent-gate.js";

import { type Serving, servingOf } from "../mcp/serving.js";
import type { Gate } from "../runtime/gate.js";
import type { Log } from "../runtime/ports.js";
import { followerRequestsOf, localAgent } from "./cluster/follower-requests.js";
import type { Config } from "./config.js";
import { watchForDamage } from "./damage.js";
import { examine } from "./diagnosis.js";
import { serveControl } from "./http/control-port.js";
import { openGate } from "./open-gate.js";
import { announceApprovals } from "./webhook.js";

export interface RunningGate {
  readonly gate: Gate;
  readonly operatorRequests: Requests;
  agentGateFor(agent: string): AgentGate;
  servingFor(agent: string): Serving;
  close(): Promise<void>;
}

export async function startGate(config: Config, ledger: Ledger, log: Log): Promise<RunningGate> {
  const gate = await openGate(config, ledger, log);
  return surround(gate, config, ledger, log).catch((error) => gate.close().then(() => Promise.reject(error)));
}

async function surround(gate: Gate, config: Config, ledger: Ledger, log: Log): Promise<RunningGate> {
  const { catalog, redact, isSimulated, access } = config;
  const { elicit, webhook } = access.approvals;
  const stopWatching = await watchForDamage(gate, ledger, log);
  if (webhook) announceApprovals(gate, webhook, redact, log);
  const flushSpans = access.traces && (await import("./spans.js")).exportSpans(gate, access.traces);
  const agentGateFor = (agent: string): AgentGate =>
    agentGateOf(gate, agent, { redact, mayElicit: elicit === true || (elicit !== false && elicit.includes(agent)) });
  // The console keeps the last bundles in memory, which a gate that has none can spare.
  const operatorRequests: Requests = !config.hasControlPort
    ? {}
    : {
        ...operatorRequestsOf(gate, isSimulated, redact, (viewed) =>
          config.domains.flatMap((domain) => domain.view?.(viewed) ?? []),
        ),
        doctor: () => examine(gate, config),
      };
  const stopControl = !config.hasControlPort
    ? undefined
    : await serveControl(config.dataDir, access.console.port, {
        ...operatorRequests,
        ...followerRequestsOf(agentGateFor(localAgent), config),
      });
  if (stopControl)
    log.info(
      { catalog: catalog.name, data_dir: config.dataDir, simulator: isSimulated },
      "The gate is open. halo console prints the address of its console.",
    );
  let serving: Serving | undefined;
  return {
    gate,
    operatorRequests,
    agentGateFor,
    servingFor(agent: string): Serving {
      serving ??= servingOf(config, agentGateFor(agent));
      return { ...serving, agentGate: agentGateFor(agent) };
    },
    async close(): Promise<void> {
      stopWatching();
      stopControl?.();
      await gate.close();
      await flushSpans?.();
    },
  };
}
