// A payload is the agent's, so what it can make a rule or a schema cost is kept in proportion to its size.
const weights = new WeakMap<object, number>();

/** About one for each value in it, and for each 32 characters. */
export function weightOf(value: unknown): number {
  if (typeof value === "string") return 1 + (value.length >> 5);
  if (typeof value !== "object" || value === null) return 1;
  let weight = weights.get(value);
  if (weight !== undefined) return weight;
  weight = 1;
  for (const inner of Object.values(value)) weight += weightOf(inner);
  if (Object.isFrozen(value)) weights.set(value, weight);
  return weight;
}

/** Made once, since CEL's loops go on after an error and would make one for every turn. */
export const tooCostly = new Error("it takes too many steps for a payload of this size. Send less in one component");

let allowance = Number.POSITIVE_INFINITY;

export function spend(steps: number): void {
  allowance -= steps;
  if (allowance < 0) throw tooCostly;
}

/** Runs work on these inputs. It counts steps and not time, so the same inputs always fare the same. */
export function metered<T>(inputs: readonly unknown[], work: () => T): T {
  allowance = 20_000 + 8 * inputs.reduce((sum: number, input) => sum + weightOf(input), 0);
  try {
    const result = work();
    // An `||` may have swallowed the error.
    spend(0);
    return result;
  } finally {
    allowance = Number.POSITIVE_INFINITY;
  }
}
