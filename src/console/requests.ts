// What an operator can ask of a gate, from the console or from the command line.
import { setTimeout as pause } from "node:timers/promises";
import { z } from "zod";
import { withZone } from "../domains/uav/view.js";
import type { Asked, Requests } from "../network/exchange.js";
import type { Gate } from "../runtime/gate.js";
import type { Redact } from "../runtime/secrets.js";
import { Overviews } from "./overview.js";

const everyMs = 200;

function taking<Body>(
  shape: z.ZodType<Body>,
  handle: (body: Body, asked: Asked) => Promise<unknown>,
): Requests[string] {
  return (body: unknown, asked: Asked) => {
    const { data, error } = shape.safeParse(body);
    return error ? Promise.reject(new Error(`invalid_request: ${z.prettifyError(error)}`)) : handle(data, asked);
  };
}

const withId = z.object({ id: z.string() });
const span = z.tuple([z.number(), z.number()]).refine(([least, most]) => least < most, "a zone needs a size");

export function operatorRequestsOf(gate: Gate, isSimulated: boolean, redact: Redact): Requests {
  const { oversight } = gate;
  const overviews = new Overviews(gate, isSimulated);
  return {
    async watch(_, { signal, tell }): Promise<void> {
      while (!signal.aborted) {
        void oversight.refresh();
        tell(redact(await overviews.now()));
        await pause(everyMs);
      }
    },
    approvals: async () => redact(oversight.approvals()),
    decide: taking(
      withId.extend({ decision: z.enum(["approve", "deny", "revoke"]), note: z.string().optional() }),
      ({ id, decision, note }, { by }) => oversight.decide(id, decision, by, note),
    ),
    pause: (_, { by }) => oversight.setPaused(true, by),
    resume: (_, { by }) => oversight.setPaused(false, by),
    cancel: taking(withId, ({ id }, { by }) => oversight.cancel(id, by)),
    dismiss: taking(withId, ({ id }) => oversight.dismiss(id)),
    set: taking(z.object({ source: z.string(), value: z.json() }), ({ source, value }, { by }) =>
      oversight.set(source, value, by),
    ),
    command: taking(z.object({ name: z.string(), given: z.json().default(null) }), ({ name, given }, { by }) =>
      oversight.command(name, given, by),
    ),
    prune: taking(z.object({ keep_ms: z.number() }), ({ keep_ms }) => oversight.prune(keep_ms)),
    zone: taking(z.object({ north_m: span, east_m: span }), async (box, { by }) => {
      if (!isSimulated) throw new Error("invalid_request: A zone can be drawn only on the simulator.");
      await oversight.set(
        "map",
        withZone(await oversight.raw("map"), oversight.state.readings.get("vehicle")?.value, box),
        by,
      );
    }),
  };
}
