// Other aircraft: read from readsb's or dump1090's aircraft.json, and projected against a tube.

import { z } from "zod";
import { type Json, quoted, sha256 } from "../../../index.js";
import { readOnce, shapedAs } from "../decoding.js";
import { betweenSegments, distance, type Point } from "../geometry.js";
import { highOf, lowOf } from "../maps/area.js";
import type { Stretch } from "../planning/tube.js";
import { foot, type Home, knot, placeOf, pointOf, radians, rounded } from "../vehicle.js";
import { instant } from "./authority.js";

export type Separation = Readonly<
  Record<
    | "separation_across_m"
    | "separation_vertical_m"
    | "traffic_lookahead_s"
    | "traffic_height_error_m"
    | "max_range_m"
    | "max_altitude_m",
    number
  >
>;

type Aircraft = {
  readonly name: string;
  readonly place: Point;
  /** The lowest and the highest that it reports, above home. Null counts as any height. */
  readonly heights: readonly [number, number] | null;
  readonly velocity: Point;
  readonly climb_m_s: number;
  /** With no track, it may have gone this fast in any direction. */
  readonly spread_m_s: number;
  readonly placed_at: number;
};

export type Traffic = {
  readonly epoch: string;
  readonly updated_at: number;
  readonly aircraft: readonly Aircraft[];
  readonly without_position: number;
};

const plausible = z.number().min(-1e6).max(1e6);
const number = plausible.nullish();
const height = z.union([plausible, z.literal("ground")], 'expected feet, or "ground"').nullish();
const position = {
  lat: z.number().min(-90).max(90).nullish(),
  lon: z.number().min(-180).max(180).nullish(),
  seen_pos: number,
};
// `altitude`, `speed` and `vert_rate` are the names in older dump1090.
const entry = z.object({
  hex: z.string().nullish(),
  flight: z.string().nullish(),
  ...position,
  lastPosition: z.object(position).nullish(),
  ...{ alt_baro: height, alt_geom: height, altitude: height, gs: number, speed: number, track: number },
  ...{ baro_rate: number, geom_rate: number, vert_rate: number },
});
const feed = z
  .object({ now: instant, aircraft: z.array(entry).optional(), ac: z.array(entry).optional() })
  .refine(({ aircraft, ac }) => aircraft ?? ac, "expected aircraft.json, with its list of aircraft");

/** For an aircraft in the air that does not say: about 100 kt. */
const assumedSpeed = 50;
/** A straight line says little of where an aircraft will be after this long. A longer motion is watched as it flies. */
const longestLookaheadS = 180;

function aircraftOf(given: z.output<typeof entry>, now: number, home: Home): Aircraft | undefined {
  const { lat, lon, seen_pos } = typeof given.lat === "number" ? given : (given.lastPosition ?? {});
  if (typeof lat !== "number" || typeof lon !== "number") return undefined;
  // No receiver hears a thousand kilometres, so such an aircraft is not where it is said to be.
  if (distance([0, 0], placeOf(home, lat, lon)) > 1e6 && distance([0, 0], placeOf(home, lon, lat)) < 50_000) {
    throw new Error(
      `aircraft ${quoted(given.hex)} is far out of range, and would be near home with lat and lon swapped`,
    );
  }
  const reported = [given.alt_baro, given.alt_geom, given.altitude];
  const onGround = reported.includes("ground");
  const heights = onGround
    ? [0]
    : reported.filter((feet) => typeof feet === "number").map((feet) => feet * foot - home.amsl_m);
  const knots = given.gs ?? given.speed;
  const speed = typeof knots === "number" ? Math.abs(knots) * knot : onGround ? 0 : assumedSpeed;
  const track = typeof given.track === "number" && typeof knots === "number" ? radians(given.track) : undefined;
  return {
    name: (given.flight?.trim() || given.hex || "unnamed").slice(0, 16),
    place: placeOf(home, lat, lon),
    heights: heights.length > 0 ? [Math.min(...heights), Math.max(...heights)] : null,
    velocity: track === undefined ? [0, 0] : [speed * Math.cos(track), speed * Math.sin(track)],
    climb_m_s: ((given.geom_rate ?? given.baro_rate ?? given.vert_rate ?? 0) * foot) / 60,
    spread_m_s: track === undefined ? speed : 0,
    placed_at: now - (seen_pos ?? 0),
  };
}

export const readTraffic = readOnce((raw, home, limits: Separation): Traffic => {
  const { now, aircraft: listed, ac } = shapedAs(feed, raw);
  const all = listed ?? ac ?? [];
  const aircraft = all.flatMap((given) => aircraftOf(given, now, home) ?? []);
  const ground = { north_m: 0, east_m: 0, altitude_m: 0 };
  const legs = [{ from: ground, to: { ...ground, altitude_m: limits.max_altitude_m }, leaving: [] }];
  const field = { legs, radius_m: limits.max_range_m, height_margin_m: 0, duration_s: 0 };
  const material = aircraft.filter((one) => comesNear(one, field, limits, now)).map(({ name }) => name);
  return {
    epoch: sha256(material.sort().join()).slice(0, 10),
    updated_at: now,
    aircraft,
    without_position: all.length - aircraft.length,
  };
});

/** From when to when, in seconds after its fix, an aircraft is between two heights. */
function whileBetween(
  { heights, climb_m_s }: Aircraft,
  low: number,
  high: number,
  horizon: number,
): readonly [number, number] | undefined {
  if (!heights) return [0, horizon];
  // Feet do not come out even in metres, and an aircraft right on the limit is within it.
  const [least, most] = [low - heights[1] - 1e-6, high - heights[0] + 1e-6];
  if (climb_m_s === 0) return least <= 0 && most >= 0 ? [0, horizon] : undefined;
  const times = [least / climb_m_s, most / climb_m_s];
  const [from, until] = [Math.max(0, Math.min(...times)), Math.min(horizon, Math.max(...times))];
  return from <= until ? [from, until] : undefined;
}

function comesNear(
  aircraft: Aircraft,
  { legs, radius_m, duration_s }: Stretch,
  limits: Separation,
  now: number,
): boolean {
  const { place, velocity, spread_m_s, placed_at } = aircraft;
  const horizon =
    Math.max(0, now - placed_at) + Math.max(limits.traffic_lookahead_s, Math.min(duration_s, longestLookaheadS));
  const vertical = limits.separation_vertical_m + limits.traffic_height_error_m;
  const after = (seconds: number): Point => [place[0] + velocity[0] * seconds, place[1] + velocity[1] * seconds];
  return legs.some((leg) => {
    const during = whileBetween(aircraft, lowOf(leg) - vertical, highOf(leg) + vertical, horizon);
    if (!during) return false;
    const gap = betweenSegments(after(during[0]), after(during[1]), pointOf(leg.from), pointOf(leg.to));
    return !(gap > limits.separation_across_m + radius_m + spread_m_s * during[1]);
  });
}

export function trafficFault(stretch: Stretch, { aircraft }: Traffic, limits: Separation, now: number): string {
  const near = aircraft.find((one) => comesNear(one, stretch, limits, now));
  if (!near) return "";
  const where = `north ${Math.round(near.place[0])}, east ${Math.round(near.place[1])}, ${near.heights ? `${Math.round(near.heights[0])} m up` : "height unknown"}`;
  return `${quoted(near.name)} (${where}) is on a track that comes within ${limits.separation_across_m} m across and ${limits.separation_vertical_m} m up or down of the way.`;
}

/** What the agent is shown: the few that are nearest to home. */
export function showTraffic({ epoch, aircraft, without_position }: Traffic): Json {
  const away = ({ place }: Aircraft): number => distance([0, 0], place);
  const nearest = aircraft
    .filter((one) => away(one) < 20_000)
    .sort((a, b) => away(a) - away(b))
    .slice(0, 5);
  const shown = nearest.map(({ name, place, heights, velocity }) => ({
    name,
    north_m: rounded(place[0], 0),
    east_m: rounded(place[1], 0),
    altitude_m: heights && rounded(heights[0], 0),
    north_m_s: rounded(velocity[0], 0),
    east_m_s: rounded(velocity[1], 0),
  }));
  return { epoch, aircraft: shown, count: aircraft.length, without_position };
}
