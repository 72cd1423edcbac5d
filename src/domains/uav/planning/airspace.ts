// A tube against a map. Each function gives what is wrong in words, or "" when nothing is.
import { listed, quoted } from "../../../index.js";
import type { Authority, Authorization } from "../feeds/authority.js";
import { distance } from "../geometry.js";
import { type Area, conflicts, highOf, holdsDuring, isCalled, type Leg, type Role } from "../maps/area.js";
import { type AirMap, areasAlong } from "../maps/map.js";
import { isoTime } from "../maps/schedule.js";
import { type Pose, pointOf, poseOf, rounded, type Vehicle } from "../vehicle.js";
import { type Course, type Limits, legsOf, pointsOf, type Stretch } from "./tube.js";

type StretchLeg = Stretch["legs"][number];

/** Each area that is in the way, with the leg that it is in the way of. */
function* inTheWay(stretch: Stretch, map: AirMap, now: number, role: Role): Generator<readonly [Area, StretchLeg]> {
  for (const leg of stretch.legs) {
    for (const area of areasAlong(map, role, leg, stretch.radius_m)) {
      const applies =
        !leg.leaving.includes(area.id) && (role === "fence" || holdsDuring(area, now, stretch.duration_s));
      if (applies && conflicts(area, leg, stretch)) yield [area, leg];
    }
  }
}

const place = ({ north_m, east_m }: Pose): string => `north ${rounded(north_m, 1)}, east ${rounded(east_m, 1)}`;

/** The first is enough to fail, and to name. */
function inWords([first]: Iterable<readonly [Area, StretchLeg]>, { radius_m }: Stretch, verb: string): string {
  if (!first) return "";
  const [{ name }, { to }] = first;
  return `The leg to ${place(to)} (±${rounded(radius_m, 1)} m) ${verb} ${quoted(name)}.`;
}

export const zoneFault = (stretch: Stretch, map: AirMap, now: number): string =>
  inWords(inTheWay(stretch, map, now, "keep_out"), stretch, "meets");

export function fenceFault(stretch: Stretch, map: AirMap): string {
  for (const { name, floor_m = Number.NEGATIVE_INFINITY, ceiling_m = Number.POSITIVE_INFINITY } of map.fences) {
    const height = stretch.legs
      .flatMap(({ to, lands }) => (lands ? [] : to.altitude_m))
      .find((altitude) => altitude < floor_m || altitude > ceiling_m);
    if (height === undefined) continue;
    return `${rounded(height)} m is ${height < floor_m ? `below the floor of ${quoted(name)}, ${floor_m}` : `above the ceiling of ${quoted(name)}, ${ceiling_m}`} m.`;
  }
  return inWords(inTheWay(stretch, map, 0, "fence"), stretch, "is not all inside");
}

export function hoursFault({ legs, duration_s }: Stretch, { fences }: AirMap, now: number): string {
  for (const { name, from, until } of legs.length > 0 ? fences : []) {
    if (from !== undefined && now < from) return `${quoted(name)} opens at ${isoTime(from)}.`;
    if (until !== undefined && now + duration_s >= until)
      return `${quoted(name)} closes at ${isoTime(until)}, and the motion needs ${Math.ceil(duration_s)} s.`;
  }
  return "";
}

function shortfall(
  { from, until, ceiling_m, radius_m }: Authorization,
  leg: Leg,
  stretch: Omit<Stretch, "legs">,
  now: number,
): string {
  // A vehicle that hovers at the ceiling is now and then a little above it, which must not count against its next leg.
  const top = highOf(leg) - leg.to.altitude_m <= stretch.height_margin_m ? leg.to.altitude_m : highOf(leg);
  const reach = Math.max(...[leg.from, leg.to].map((pose) => distance([0, 0], pointOf(pose)))) + stretch.radius_m;
  if (from !== null && now < from) return `it starts at ${isoTime(from)}`;
  if (now + stretch.duration_s >= until)
    return `it ends at ${isoTime(until)}, and the motion needs ${Math.ceil(stretch.duration_s)} s`;
  if (top > ceiling_m) return `it goes up to ${ceiling_m} m, and the motion to ${rounded(top)} m`;
  return radius_m !== null && reach > radius_m
    ? `it reaches ${radius_m} m from home, and the tube ${rounded(reach, 1)} m`
    : "";
}

export const isAuthorized = (
  area: Area,
  leg: Leg,
  stretch: Omit<Stretch, "legs">,
  { authorizations }: Authority,
  now: number,
): boolean => authorizations.some((held) => isCalled(area, held.airspace) && shortfall(held, leg, stretch, now) === "");

export function airspaceFault(stretch: Stretch, map: AirMap, { authorizations }: Authority, now: number): string {
  for (const [area, leg] of inTheWay(stretch, map, now, "controlled")) {
    const shortfalls = authorizations
      .filter(({ airspace }) => isCalled(area, airspace))
      .map((held) => shortfall(held, leg, stretch, now));
    if (shortfalls.includes("")) continue;
    return `The way enters ${quoted(area.name)}, ${shortfalls.length === 0 ? "and no authorization names it" : `and its authorization falls short: ${shortfalls[0]}`}.`;
  }
  return "";
}

/** For catalogs that ask for it. The return itself goes around these zones, and warns where it cannot. */
export function wayHomeWarning(
  course: Course,
  vehicle: Vehicle,
  map: AirMap,
  { tracking_error_m }: Limits,
  now: number,
): string {
  const legs = legsOf(pointsOf(course, vehicle)).map((leg) => ({ ...leg, leaving: [] }));
  const stretch = { legs, radius_m: tracking_error_m, height_margin_m: Number.POSITIVE_INFINITY, duration_s: 300 };
  const zones = new Set([...inTheWay(stretch, map, now, "keep_out")].map(([{ name }]) => quoted(name)));
  return zones.size > 0 ? `The straight way home crosses ${listed(zones, 5)}.` : "";
}

/** Indoors: the recorded track, from where the vehicle is back to where it took off. */
export function wayBack(stage: string, vehicle: Vehicle, { tracking_error_m, height_margin_m }: Limits): Stretch {
  const here = poseOf(vehicle);
  const points = here && stage !== "over" ? [here, ...(vehicle.track ?? []).toReversed()] : [];
  return Object.freeze({
    legs: legsOf(points).map((leg) => ({ ...leg, leaving: [] })),
    radius_m: tracking_error_m / 2,
    height_margin_m,
    duration_s: 0,
  });
}
