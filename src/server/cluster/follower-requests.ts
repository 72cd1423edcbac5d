// What a gate answers to the servers that have joined it.
import { once } from "node:events";
import { InputError } from "../../catalog/document.js";
import type { Asked, Requests } from "../../console/requests.js";
import type { AgentGate } from "../../mcp/agent-gate.js";
import type { Arguments } from "../../mcp/arguments.js";
import type { Config } from "../config.js";

/** Every window of one user is the same agent, so each can recover what another began. */
export const localAgent = "agent";

export function followerRequestsOf(agentGate: AgentGate, config: Config): Requests {
  // Otherwise a window that was told "simulator" could end up flying another window's real vehicle.
  const alike =
    <Body>(handle: (body: Body, asked: Asked) => Promise<unknown>) =>
    async (body: Body & { readonly fingerprint: string }, asked: Asked): Promise<unknown> => {
      if (body.fingerprint === config.fingerprint) return handle(body, asked);
      throw new InputError(
        `A gate with another config or catalog is running on ${config.dataDir}. Close every window that uses it, or give this one its own data_dir.`,
      );
    };
  return {
    obligations: () => agentGate.obligations(),
    call: alike(
      (
        {
          name,
          given,
          untilApproval,
          isShort,
        }: { name: string; given: Arguments; untilApproval?: boolean; isShort?: boolean },
        { signal, tell },
      ) => agentGate.call(name, given, { signal, progress: tell, untilApproval, isShort }),
    ),
    questions: alike(({ bundle }: { bundle: string }) => agentGate.questions(bundle)),
    answer: alike(({ id, isApproved }: { id: string; isApproved: boolean }) => agentGate.decide(id, isApproved)),
    join: alike(async (_: object, { signal, tell }) => {
      tell("joined");
      const stop = agentGate.watchObligations(() => tell("obligations"));
      await once(signal, "abort");
      stop();
    }),
  };
}
