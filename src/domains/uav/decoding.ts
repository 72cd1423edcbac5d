// For the functions that decode a source. They run on every update of the vehicle, so they must not work twice.

import type { z } from "zod";
import { deepFreeze, quoted, suggestion } from "../../index.js";
import type { Home } from "./vehicle.js";

/** Reads each value once for as long as home and the params stay the same. A fault is remembered too. */
export function readOnce<Params, Value>(
  read: (raw: unknown, home: Home, params: Params) => Value,
): (raw: unknown, home: Home | null, params: Params) => Value {
  const known = new WeakMap<object, { readonly key: string; readonly params: Params; readonly give: () => Value }>();
  return (raw, home, params) => {
    if (home === null) throw new Error("the vehicle has not said where home is. Wait for its link and a GPS fix");
    if (typeof raw !== "object" || raw === null) return read(raw, home, params);
    const key = `${home.lat} ${home.lon} ${home.amsl_m}`;
    const last = known.get(raw);
    if (last?.key === key && last.params === params) return last.give();
    let give: () => Value;
    try {
      const value = deepFreeze(read(raw, home, params));
      give = () => value;
    } catch (error) {
      give = () => {
        throw error;
      };
    }
    known.set(raw, { key, params, give });
    return give();
  };
}

/** The value in its shape, or an error that names the first few faults. */
export function shapedAs<T>(shape: z.ZodType<T>, raw: unknown): T {
  const { data, error } = shape.safeParse(raw, { reportInput: true });
  if (!error) return data;
  const faults = error.issues.slice(0, 3).map((issue) => {
    const place = issue.path.join(".") || "the value";
    if (issue.code === "unrecognized_keys")
      return `${place} has no field ${quoted(issue.keys[0])}. ${suggestion(issue.keys[0] ?? "", issue.message.split(" "))}`;
    return issue.input === undefined
      ? `${place} is missing`
      : `${place} is ${quoted(issue.input, 40)}: ${issue.message.replace(/^Invalid input: |, received.*/g, "")}`;
  });
  throw new Error(faults.join("; "));
}
