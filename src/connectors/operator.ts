import { fields } from "../catalog/shapes.js";
import type { Json } from "../core/model.js";
import type { Sample, Source } from "../runtime/ports.js";
import type { Connector } from "./connector.js";

/** A source that a person sets on the running gate. It ages from then, and a restart forgets it. */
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
  };
}

export const operator: Connector = { source: fields({}).transform(() => () => operatorSource()) };
