// What an operator can ask of a gate, from the console or from the command line.
import { setTimeout as pause } from "node:timers/promises";
import { z } from "zod";
import type { Gate } from "../runtime/gate.js";
import type { Redact } from "../runtime/secrets.js";

import { Overviews } from "./overview.js";
import type { View, ViewedGate } from "./panel.js";

export interface Asked {
  /** Who asks, as the ledger will have it. */
  readonly by: string;
  /** Aborted when the asker gives up or goes away. */
  readonly signal: AbortSignal;
  /** Carries news ahead of the result. News that the asker is too slow for is dropped. */
  tell(news: unknown): void;
}

export type Requests = Readonly<Record<string, (body: never, asked: Asked) => Promise<unknown>>>;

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

export function operatorRequestsOf(
  gate: Gate,
  isSimulated: boolean,
  redact: Redact,
  viewsOf: (gate: ViewedGate) => readonly View[],
): Requests {
  const { oversight } = gate;
  const { readings } = oversight.state;
  const views = viewsOf({
    isSimulated,
    read: (source) => readings.get(source)?.value,
    raw: (source) => oversight.raw(source),
    canSet: (source) => oversight.settable().includes(source),
    set: (source, value, by) => oversight.set(source, value, by),
  });
  const overviews = new Overviews(gate, isSimulated, views);
  const ofViews = views.flatMap(({ requests = {} }) => Object.entries(requests));
  return {
    ...Object.fromEntries(ofViews.map(([name, handle]) => [name, (body: unknown, { by }: Asked) => handle(body, by)])),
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
    clear: taking(z.object({ source: z.string() }), ({ source }, { by }) => oversight.clear(source, by)),
    command: taking(z.object({ name: z.string(), given: z.json().default(null) }), ({ name, given }, { by }) =>
      oversight.command(name, given, by),
    ),
    forget: taking(z.object({ name: z.string() }), ({ name }, { by }) => oversight.forget(name, by)),
    prune: taking(z.object({ keep_ms: z.number() }), ({ keep_ms }) => oversight.prune(keep_ms)),
  };
}
