import { z } from "zod";

/** An object that refuses unknown keys. Its message is the keys that it knows, for the "did you mean". */
export function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: ({ code }) => (code === "unrecognized_keys" ? Object.keys(shape).join(" ") : undefined),
  });
}

const unitMs: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const durationForm = /^(\d{1,9}(?:\.\d+)?) ?(ms|s|m|h|d)$/;
const durationFix = "write a duration with its unit, as in 250ms, 2s, 5m or 1h";

/** Written with a unit, read as milliseconds. */
export const duration = z
  .string(durationFix)
  .regex(durationForm, durationFix)
  .transform((text): number => {
    const [, amount, unit = ""] = durationForm.exec(text) ?? [];
    return Number(amount) * (unitMs[unit] ?? 0);
  });

/** For timeouts and polls. The upper end is what a timer can hold. */
export const period = duration.refine((ms) => ms >= 1 && ms <= 24 * 86_400_000, "it must be from 1ms to 24d");

/** A key or a variable whose value is taken for a secret. */
export const secretName = /token|secret|passw|credential|authorization|cookie|(^|[_-]|api)key$/i;
