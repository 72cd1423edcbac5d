import { fields } from "../catalog/shapes.js";

import type { Json } from "../core/json.js";
import type { Adapter, Call, Outcome, Sample, Sending, Source } from "../runtime/ports.js";
import type { Connector, Open, Setting } from "./connector.js";
import { fileSink } from "./file.js";
import { asMessage } from "./formats.js";

/** A source that a person sets on the running gate. It ages from then, also across a restart. */
export function operatorSource(untilSet?: () => Json): Source {
  let given: { readonly value: Json; readonly at: number } | undefined;
  return {
    async read(): Promise<Sample> {
      if (given) return { value: given.value, ageMs: performance.now() - given.at };
      if (untilSet) return { value: untilSet() };
      throw new Error("the operator has not set it (halo set)");
    },
    pollMs: 1000,
    set(value: Json): void {
      given = { value, at: performance.now() };
    },
    restore(value: Json | undefined, ageMs: number): void {
      given = value === undefined ? undefined : { value, at: performance.now() - ageMs };
    },
  };
}

export const operator: Connector = { source: fields({}).transform(() => () => operatorSource()) };

/** Keeps messages in a file, and shows them in the log as well. */
export const operatorOutput =
  (path: string): Open<Adapter> =>
  ({ log }: Setting): Adapter => {
    const sink = fileSink(path, asMessage);
    return {
      send(call: Call, sending: Sending): Promise<Outcome> {
        log.info(asMessage(call), "For the operator.");
        return sink.send(call, sending);
      },
    };
  };
