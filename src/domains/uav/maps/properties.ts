// The properties by which a pilot's own GeoJSON or KML says what a shape means.
import { instantOf, quoted } from "../../../index.js";
import type { Bounds, Role } from "./area.js";
import { radiusOf } from "./feature.js";
import { numeric } from "./heights.js";

export type Properties = ReadonlyMap<string, unknown>;

export const propertyNames = ["role", "radius_m", "floor_m", "ceiling_m", "from", "until"];

/** Tables give every feature every column, so an empty cell is no value. Some write their columns in capitals. */
export function propertiesOf(given: readonly (readonly [string, unknown])[]): Properties {
  const filled = given.filter(([, value]) => value !== null && (typeof value !== "string" || value.trim() !== ""));
  return new Map(filled.map(([key, value]) => [key.trim().toLowerCase(), value]));
}

export const roleWordOf = (properties: Properties): string => String(properties.get("role")).trim().toLowerCase();

export function roleOf(properties: Properties, otherwise: Role = "keep_out"): Role {
  const word = properties.has("role") ? roleWordOf(properties) : otherwise;
  return word === "fence" || word === "controlled" ? word : "keep_out";
}

export function radiusOfPoints(properties: Properties): number {
  if (!properties.has("radius_m"))
    throw new Error(
      'a point covers nothing. Give it the property radius_m, or a name and the role "place" to fly to it, or delete it',
    );
  return radiusOf(numeric(properties.get("radius_m")), "radius_m");
}

export function boundsOf(properties: Properties): Bounds {
  const bounds: { -readonly [Key in keyof Bounds]: Bounds[Key] } = {};
  for (const key of (["floor_m", "ceiling_m"] as const).filter((name) => properties.has(name))) {
    const value = numeric(properties.get(key));
    if (typeof value !== "number" || !Number.isFinite(value))
      throw new Error(`${key} is ${quoted(value)}, and must be a number of metres, as in 30.5`);
    bounds[key] = value;
  }
  for (const key of (["from", "until"] as const).filter((name) => properties.has(name)))
    bounds[key] = epochSeconds(key, properties.get(key));
  if ((bounds.floor_m ?? Number.NaN) > (bounds.ceiling_m ?? Number.NaN)) throw new Error("floor_m is above ceiling_m");
  if ((bounds.from ?? Number.NaN) >= (bounds.until ?? Number.NaN)) throw new Error("until is not after from");
  return bounds;
}

/** ArcGIS writes dates as epoch milliseconds. A small number, such as 20261221, is some other way to write one. */
export function epochSeconds(name: string, given: unknown): number {
  const value = numeric(given);
  const ms =
    typeof value !== "number"
      ? instantOf(value)
      : [value * 1000, value].find((reading) => reading >= 1e12 && reading < 1e13);
  if (ms !== undefined) return ms / 1000;
  throw new Error(
    `${name} is ${quoted(given)}, which is not one clear instant. Give the date, the time and the zone, as in 2027-03-14T09:30:00Z`,
  );
}
