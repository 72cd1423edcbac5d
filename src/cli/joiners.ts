// What a gate answers to the servers that have joined it.
import { once } from "node:events";
import { InputError } from "../catalog/document.js";
import type { Arguments } from "../mcp/arguments.js";
import type { Desk } from "../mcp/desk.js";
import type { Asked, Requests } from "../network/exchange.js";
import type { Config } from "./config.js";

/** Every window of one user is the same agent, so each can recover what another began. */
export const localAgent = "agent";

export function joinerRequestsOf(desk: Desk, config: Config): Requests {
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
    obligations: () => desk.obligations(),
    call: alike(
      ({ name, given, untilApproval }: { name: string; given: Arguments; untilApproval?: boolean }, { signal, tell }) =>
        desk.call(name, given, { signal, progress: tell, untilApproval }),
    ),
    questions: alike(({ bundle }: { bundle: string }) => desk.questions(bundle)),
    answer: alike(({ id, isApproved }: { id: string; isApproved: boolean }) => desk.decide(id, isApproved)),
    join: alike(async (_: object, { signal, tell }) => {
      tell("joined");
      const stop = desk.watchObligations(() => tell("obligations"));
      await once(signal, "abort");
      stop();
    }),
  };
}
