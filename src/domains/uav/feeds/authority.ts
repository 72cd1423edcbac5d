// What the operator says about who is in command, and where they may fly.

import { z } from "zod";
import { fields } from "../../../index.js";
import { shapedAs } from "../decoding.js";
import { epochSeconds } from "../maps/properties.js";

export const instant = z.unknown().transform((given, context): number => {
  try {
    return epochSeconds("", given);
  } catch {
    context.issues.push({
      code: "custom",
      input: given,
      message: "give the date, the time and the zone, as in 2027-03-14T09:30:00Z",
    });
    return z.NEVER;
  }
});

export const orNull = <T>(shape: z.ZodType<T>): z.ZodType<T | null> => shape.nullable().default(null);

const authorization = fields({
  /** The name or the identifier of a controlled area on the map. */
  airspace: z.string().normalize(),
  id: z.string().default(""),
  ceiling_m: z.number(),
  radius_m: orNull(z.number().positive()),
  from: orNull(instant),
  until: instant,
});

/** Every field may be left out, so that `{}` withdraws it all. */
const authority = fields({
  pilot: z.string().trim().default(""),
  until: instant.default(0),
  can_abort: z.boolean().default(false),
  preflight_at: orNull(instant),
  authorizations: z.array(authorization).default([]),
});

export type Authorization = z.output<typeof authorization>;
export type Authority = z.output<typeof authority>;

export const readAuthority = (raw: unknown): Authority => shapedAs(authority, raw);
