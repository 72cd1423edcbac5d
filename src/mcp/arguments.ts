// A tool's own arguments: held to the limits, and read as clients really send them.
import { z } from "zod";
import { fields } from "../catalog/shapes.js";
import { Refusal } from "../core/refusal.js";
import { quoted, suggestion } from "../core/words.js";

const limits = { components: 1024, bytes: 2 ** 20, depth: 32 };

export type Arguments = Readonly<Record<string, unknown>>;

export const tooManyBytes = (): Refusal =>
  new Refusal("too_large", "The call is over the limit of 1 MiB. Send less in one call.");

/** Some clients send arrays, objects, numbers and booleans as JSON text. What does not parse is left for the schema to refuse. */
export function fromText(value: unknown): unknown {
  if (typeof value !== "string") return value;
  if (value.length > limits.bytes) throw tooManyBytes();
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

export function expectShallow(given: Arguments): void {
  let level: unknown[] = [given];
  for (let depth = 1; level.length > 0; depth++) {
    if (depth > limits.depth)
      throw new Refusal("too_large", `The call is nested more than ${limits.depth} levels deep. Flatten it.`);
    level = level.flatMap((value) =>
      Object.values(value as object).filter((inner) => typeof inner === "object" && inner !== null),
    );
  }
}

export function expectWithinLimits(given: Arguments): void {
  expectShallow(given);
  if (Buffer.byteLength(JSON.stringify(given)) > limits.bytes) throw tooManyBytes();
}

/** Models often give an optional argument as null. */
const optional = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> =>
  schema
    .nullish()
    .transform((value) => value ?? undefined)
    .optional();

const basis = optional(z.string().transform((id) => id || undefined));
const wait_ms = optional(z.number().min(0));
const names = optional(z.array(z.string()));
const components = z.array(z.unknown()).min(1, "give at least one component");

export const observeArguments = fields({ sources: names });
export const submitArguments = fields({
  components,
  basis,
  wait_ms,
  dry_run: optional(z.boolean()),
  in_order: optional(z.boolean()),
});
export const statusArguments = fields({ bundle: z.string(), wait_ms });
export const recoverArguments = fields({ obligation: z.string(), components, basis, wait_ms });
export const cancelArguments = fields({ bundle: z.string(), ids: names, wait_ms });
export const giveUpArguments = fields({ obligation: z.string(), bundle: optional(z.string()), ids: names, wait_ms });
export const typeArguments = fields({ basis, wait_ms });

const textArguments = new Set(["basis", "bundle", "obligation"]);

export function readArguments<T>(schema: z.ZodType<T>, sent: Arguments): T {
  const given = Object.fromEntries(
    Object.entries(sent).map(([key, value]) => [key, textArguments.has(key) ? value : fromText(value)]),
  );
  if (Array.isArray(given.components) && given.components.length > limits.components) {
    throw new Refusal(
      "too_large",
      `There are ${given.components.length} components, and the limit is ${limits.components}. Split the bundle.`,
    );
  }
  expectWithinLimits(given);
  const result = schema.safeParse(given, { reportInput: true });
  if (result.success) return result.data;
  const causes = result.error.issues.slice(0, 10).map((issue) => {
    if (issue.code === "unrecognized_keys") {
      return issue.keys
        .slice(0, 10)
        .map((key) => `There is no argument ${quoted(key)}. ${suggestion(key, issue.message.split(" "))}`)
        .join(" ");
    }
    return `${issue.path.join(".")} is ${quoted(issue.input, 60)}: ${issue.message.replace(/^Invalid input: |, received.*/g, "")}.`;
  });
  throw new Refusal("invalid_request", causes.join(" "));
}
