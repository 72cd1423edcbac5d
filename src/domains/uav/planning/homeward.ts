// Plans the way back to the launch point under the rules of place and height. Battery, weather and traffic have no say,
// since they must never keep a vehicle in the air.
import { listed, quoted } from "../../../index.js";
import type { Authority } from "../feeds/authority.js";
import { between, distance } from "../geometry.js";
import { type Area, conflicts, type Girth, holdsDuring, type Leg, leaves, roles } from "../maps/area.js";
import { type AirMap, areasAlong } from "../maps/map.js";
import { type Pose, pointOf, rounded } from "../vehicle.js";
import { isAuthorized } from "./airspace.js";
import { Search } from "./detour.js";
import { girthOf, isNear, type Limits, legsOf, nearestOn, secondsFor } from "./tube.js";

export type HomewardLimits = Limits &
  Readonly<Record<"min_altitude_m" | "max_altitude_m", number>> & { readonly cloud_clearance_m?: number };

/** What a return goes by. Any source may be missing. */
export interface Known {
  readonly map?: AirMap;
  readonly authority?: Authority;
  readonly environment?: { readonly cloud_base_m: number | null };
  readonly limits: HomewardLimits;
  readonly now: number;
}

export type HomewardLeg = Leg & {
  readonly speed_m_s: number;
  /** The areas that this leg is a way out of, or that no way avoids. */
  readonly excused: readonly string[];
};

/** A slower vehicle has a narrower tube, and gets through where a faster one does not. */
const speedShares = [1, 0.4, 0.2];
const mostClimbs = 2;
const launch: Pose = { north_m: 0, east_m: 0, altitude_m: 0 };

const descentFrom = (altitude_m: number): Leg => ({ from: { ...launch, altitude_m }, to: launch });

/** Whether an area has to be kept out of, or inside, on a flight home that starts here. */
function obstacleTest({ authority, limits, now }: Known, here: Pose, girth: Girth): (area: Area, leg: Leg) => boolean {
  const duration_s = 2 * secondsFor({ from: here, to: launch }, limits);
  return (area, leg) =>
    area.role === "fence" ||
    (holdsDuring(area, now, duration_s) &&
      !(area.role === "controlled" && authority && isAuthorized(area, leg, { ...girth, duration_s }, authority, now)));
}

function areasMet(leg: Leg, girth: Girth, known: Known): Area[] {
  const { map } = known;
  const isObstacle = obstacleTest(known, leg.from, girth);
  const near = map ? roles.flatMap((role) => [...areasAlong(map, role, leg, girth.radius_m)]) : [];
  return near.filter((area) => conflicts(area, leg, girth) && isObstacle(area, leg));
}

const isClear = (leg: HomewardLeg, known: Known): boolean =>
  areasMet(leg, girthOf(leg.speed_m_s, 0, known.limits), known).every(({ id }) => leg.excused.includes(id));

function heightLimits({ map, limits }: Known): { readonly lowest: number; readonly highest: number } {
  const fences = map?.fences ?? [];
  return {
    lowest: Math.max(limits.min_altitude_m, ...fences.flatMap(({ floor_m }) => floor_m ?? [])),
    highest: Math.min(limits.max_altitude_m, ...fences.flatMap(({ ceiling_m }) => ceiling_m ?? [])),
  };
}

/** Its own height first. Then those that pass over what is in the straight way, if the cloud allows. */
function heightsFor(here: Pose, known: Known): number[] {
  const { limits, environment } = known;
  const { lowest, highest } = heightLimits(known);
  const level = rounded(Math.min(highest, Math.max(lowest, here.altitude_m)));
  const underCloud = (environment?.cloud_base_m ?? Number.POSITIVE_INFINITY) - (limits.cloud_clearance_m ?? 0);
  const over = areasMet({ from: here, to: { ...launch, altitude_m: level } }, girthOf(0, 0, limits), known)
    .flatMap(({ ceiling_m }) =>
      ceiling_m === undefined ? [] : ceiling_m + limits.height_margin_m + limits.tolerance_m,
    )
    .filter((height) => height > level && height <= Math.min(highest, underCloud));
  return [
    level,
    ...[...new Set(over)]
      .sort((a, b) => b - a)
      .slice(0, mostClimbs)
      .reverse(),
  ];
}

/** Each stretch gets the highest speed whose tube is clear. The ends of a long leg are apart, since a narrow place is often there. */
function paced(leg: HomewardLeg, known: Known): HomewardLeg[] {
  const { limits } = known;
  const length = distance(pointOf(leg.from), pointOf(leg.to));
  const end = (2 * girthOf(limits.speed_m_s, 0, limits).radius_m) / length;
  const cuts = (end < 0.2 ? [end, 1 - end] : []).map((share): Pose => {
    const [north_m, east_m] = between(pointOf(leg.from), pointOf(leg.to), share);
    return { north_m, east_m, altitude_m: leg.to.altitude_m };
  });
  const pieces: HomewardLeg[] = [];
  for (const piece of legsOf([leg.from, ...cuts, leg.to])) {
    const choices = speedShares.map((share) => ({ ...leg, ...piece, speed_m_s: share * limits.speed_m_s }));
    const fastest = choices.find((choice) => choice.speed_m_s > leg.speed_m_s && isClear(choice, known));
    const next = fastest ?? { ...leg, ...piece };
    const last = pieces.at(-1);
    if (last?.speed_m_s === next.speed_m_s) pieces[pieces.length - 1] = { ...last, to: next.to };
    else pieces.push(next);
  }
  return pieces;
}

function search(here: Pose, known: Known, map: AirMap, excused: readonly string[]): HomewardLeg[] | undefined {
  const { limits } = known;
  for (const altitude_m of heightsFor(here, known)) {
    if (!isClear({ ...descentFrom(altitude_m), speed_m_s: 0, excused }, known)) continue;
    for (const speed_m_s of speedShares.map((share) => share * limits.speed_m_s)) {
      const girth = girthOf(speed_m_s, 0, limits);
      const isObstacle = obstacleTest(known, here, girth);
      const start = Math.abs(here.altitude_m - altitude_m) > limits.tolerance_m ? { ...here, altitude_m } : here;
      const finder = new Search(map, girth, limits, (area, leg) => !excused.includes(area.id) && isObstacle(area, leg));
      const way = finder.around({ from: start, to: { ...launch, altitude_m } }, true);
      const legs = legsOf([here, ...(start === here ? [] : [start]), ...(way ?? [])]).map((leg): HomewardLeg => {
        const isFirst = leg.from === here || leg.from === start;
        const left = isFirst
          ? areasMet(leg, girth, known).filter((area) => leaves(area, leg, girth, limits.exit_slack_m))
          : [];
        return { ...leg, speed_m_s, excused: [...excused, ...left.map(({ id }) => id)] };
      });
      if (way && legs.every((leg) => isClear(leg, known))) return legs.flatMap((leg) => paced(leg, known));
    }
  }
  return undefined;
}

/** With `trouble`, no way is known to keep the rules, and the legs break as few of them as were found possible. */
export function planHomeward(
  here: Pose,
  known: Known,
  preferred?: readonly Pose[],
): { readonly legs: readonly HomewardLeg[]; readonly trouble?: string } {
  const { map, limits } = known;
  const { speed_m_s } = limits;
  const given = preferred && legsOf([here, ...preferred]).map((leg) => ({ ...leg, speed_m_s, excused: [] }));
  if (given?.every((leg) => isClear(leg, known))) return { legs: given };
  const legs = map && search(here, known, map, []);
  if (legs) return { legs };

  const [level = here.altitude_m] = heightsFor(here, known);
  const idsMet = (leg: Leg, speed: number): string[] =>
    areasMet(leg, girthOf(speed, 0, limits), known).map(({ id }) => id);
  const straight = { from: here, to: { ...launch, altitude_m: level } };
  const overHome = idsMet(descentFrom(level), speed_m_s / 5);
  const fewest = map && overHome.length > 0 ? search(here, known, map, overHome) : undefined;
  return {
    legs: fewest ?? [{ ...straight, speed_m_s, excused: [...overHome, ...idsMet(straight, speed_m_s)] }],
    trouble: map ? "no way home was found that keeps the rules" : "the map cannot be read",
  };
}

const withDescent = (legs: readonly HomewardLeg[]): HomewardLeg[] => [
  ...legs,
  ...legs.slice(-1).map(({ to, excused }) => ({ ...descentFrom(to.altitude_m), speed_m_s: 0, excused })),
];

/** What is wrong with the rest of a way, now that the vehicle is here. */
export function remainsClear(
  legs: readonly HomewardLeg[],
  here: Pose,
  known: Known,
): "strayed" | "blocked" | undefined {
  const [first, ...rest] = legs;
  if (!first) return undefined;
  if (!isNear(first, here, girthOf(first.speed_m_s, 0, known.limits))) return "strayed";
  const ahead = withDescent([{ ...first, from: nearestOn(first, here) }, ...rest]);
  return ahead.every((leg) => isClear(leg, known)) ? undefined : "blocked";
}

function namesMet(legs: readonly Leg[], girth: Girth, known: Known): string {
  const names = new Set(legs.flatMap((leg) => areasMet(leg, girth, known)).map(({ name }) => quoted(name)));
  return names.size > 0 ? listed(names, 5) : "";
}

export function crossedBy(legs: readonly HomewardLeg[], known: Known): string {
  const names = namesMet(withDescent(legs), girthOf(0, 0, known.limits), known);
  return names && ` Its way meets ${names}.`;
}

/** For the autopilot's own return: it brakes, climbs to this height, flies straight home and descends. */
export function faultOfStraightReturn(here: Pose, speed: number, height: number, known: Known): string {
  const { highest } = heightLimits(known);
  if (!known.map) return "the map cannot be read";
  if (height > Math.max(highest, here.altitude_m))
    return `it climbs to ${rounded(height, 1)} m, above the limit of ${rounded(highest, 1)} m`;
  const top = { ...here, altitude_m: height };
  const names =
    namesMet([{ from: here, to: top }], girthOf(speed, 0, known.limits), known) ||
    namesMet([{ from: top, to: descentFrom(height).from }, descentFrom(height)], girthOf(0, 0, known.limits), known);
  return names && `it meets ${names}`;
}
