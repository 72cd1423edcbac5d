import { hash } from "node:crypto";
import canonicalize from "canonicalize";

/** The RFC 8785 form. Throws for what has none: infinities, NaN, unpaired surrogates. */
export function canonical(value: unknown): string {
  const text = canonicalize(value);
  if (text === undefined) throw new Error("it is not JSON");
  return text;
}

export const sha256 = (text: string): string => hash("sha256", text, "hex");

export const digestOf = (value: unknown): string => sha256(canonical(value));

export function deepFreeze<T>(value: T): T {
  const queue: unknown[] = [value];
  for (const next of queue) {
    if (typeof next !== "object" || next === null || Object.isFrozen(next)) continue;
    for (const inner of Object.values(Object.freeze(next))) if (typeof inner === "object") queue.push(inner);
  }
  return value;
}
