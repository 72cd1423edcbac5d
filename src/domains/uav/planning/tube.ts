// The certificate of a motion: where the vehicle may be while it runs.
import { deepFreeze, digestOf } from "../../../index.js";
import { between, distance, shareAlong, toSegment } from "../geometry.js";
import { type Area, type Girth, type Leg, leaves, roles } from "../maps/area.js";
import type { Orders } from "../maps/feature.js";
import { type AirMap, areasAlong } from "../maps/map.js";
import { type Home, type Pose, pointOf, poseOf, rounded, toGlobal, toLocal, type Vehicle } from "../vehicle.js";
import { type Circle, offCircle, type Payload, targetsOf } from "./targets.js";

/** The params that a tube is built under. */
export type Limits = Readonly<
  Record<
    | "speed_m_s"
    | "climb_m_s"
    | "braking_m_s2"
    | "tracking_error_m"
    | "height_margin_m"
    | "tolerance_m"
    | "exit_slack_m",
    number
  >
> & { readonly reaction_s?: number; readonly indoors?: boolean };

/** What every action hands to the one after it. */
export type Course = {
  /** The home that its points are measured from. If an operator moves home, the places meant stay where they were. */
  readonly origin: Home | null;
  /** From its start to its end. Empty when they are not known. */
  readonly points: readonly Pose[];
  readonly heading_deg: number | null;
  /** How far beyond the usual it may end from its last point. */
  readonly drift_m: number;
  readonly tolerance_m: number;
  readonly speed_m_s: number;
  readonly climb_m_s: number;
};

export type Tube = Course &
  Girth & {
    readonly start_slack_m: number;
    /** The highest and the lowest of its targets. */
    readonly top_m: number;
    readonly bottom_m: number;
    readonly duration_s: number;
    /** It starts where an unfinished action ends, and not where the vehicle was. */
    readonly chained: boolean;
    /** The areas that it starts in conflict with, and that its first leg is a way out of. */
    readonly leaving: readonly string[];
    readonly map_epoch: string;
    readonly limits_digest: string;
    /** One for each leg, if any has some. */
    readonly orders?: readonly Orders[];
    readonly circle?: Circle;
  };

/** A catalog's `self`. */
export interface Motion {
  readonly type: string;
  readonly phase: string;
  readonly stage: "waiting" | "running" | "over";
  readonly window: number;
  readonly certificate: Tube;
}

/** PX4 limits jerk, so braking takes time to build up. The default is for a catalog that does not name that time. */
const brakingDistance = (speed: number, { braking_m_s2, indoors, reaction_s = indoors ? 0 : 1 }: Limits): number =>
  speed * reaction_s + speed ** 2 / (2 * braking_m_s2);

export function pointsOf({ origin, points }: Course, { home }: Vehicle): readonly Pose[] {
  if (!origin || !home || (origin.lat === home.lat && origin.lon === home.lon && origin.amsl_m === home.amsl_m))
    return points;
  return points.map((point) => toLocal(home, toGlobal(origin, point)));
}

export function circleOf(tube: Tube, vehicle: Vehicle): Circle | undefined {
  const { circle } = tube;
  const [center] = circle ? pointsOf({ ...tube, points: [circle.center] }, vehicle) : [];
  return circle && center && { ...circle, center };
}

export const legsOf = (points: readonly Pose[]): Leg[] =>
  points.slice(1).map((to, index) => ({ from: points[index] ?? to, to }));

/** Generous: climb and travel one after the other, a quarter more, and time to settle. */
export function secondsFor({ from, to }: Leg, { speed_m_s, climb_m_s }: Pick<Tube, "speed_m_s" | "climb_m_s">): number {
  return (
    1.25 * (distance(pointOf(from), pointOf(to)) / speed_m_s + Math.abs(to.altitude_m - from.altitude_m) / climb_m_s) +
    5
  );
}

type Pace = Pick<Tube, "speed_m_s" | "climb_m_s" | "orders">;

/** For the legs from this index on. */
function secondsOfLegs(legs: readonly Leg[], { speed_m_s, climb_m_s, orders = [] }: Pace, first = 0): number {
  return legs.reduce((sum, leg, index) => {
    const own = orders[first + index];
    return sum + secondsFor(leg, { speed_m_s: own?.speed_m_s ?? speed_m_s, climb_m_s }) + (own?.wait_s ?? 0);
  }, 0);
}

function startOf(
  previous: Course | null,
  vehicle: Vehicle,
  limits: Limits,
): { start?: Pose; heading_deg: number | null; drift_m: number } {
  if (previous)
    return { start: pointsOf(previous, vehicle).at(-1), heading_deg: previous.heading_deg, drift_m: previous.drift_m };
  return {
    start: poseOf(vehicle),
    heading_deg: vehicle.heading_deg,
    drift_m: rounded(brakingDistance(vehicle.speed_m_s ?? 0, limits)),
  };
}

export const girthOf = (speed: number, drift: number, limits: Limits): Girth => ({
  radius_m: limits.tracking_error_m + drift + brakingDistance(speed, limits),
  height_margin_m: limits.height_margin_m,
});

function areasLeft(leg: Leg, girth: Girth, map: AirMap, { exit_slack_m }: Limits): Area[] {
  const atStart = roles.flatMap((role) => [...areasAlong(map, role, { from: leg.from, to: leg.from }, girth.radius_m)]);
  return atStart.filter((area) => leaves(area, leg, girth, exit_slack_m));
}

const digests = new WeakMap<Limits, string>();

/** Null when it is not known where it starts. */
export function tube(
  type: string,
  payload: Payload,
  previous: Course | null,
  vehicle: Vehicle,
  map: AirMap,
  limits: Limits,
): Tube | null {
  const { start, heading_deg, drift_m } = startOf(previous, vehicle, limits);
  const targets = start && targetsOf(type, payload, { ...limits, start, heading_deg, home: vehicle.home, map });
  if (!start || !targets) return null;
  const { orders, circle, bulge_m = 0, speed_m_s = payload.speed_m_s ?? limits.speed_m_s } = targets;
  const points = [start, ...targets.points];
  const pace = { speed_m_s, climb_m_s: limits.climb_m_s, ...(orders && { orders }) };
  const girth = girthOf(type === "takeoff" || type === "turn" ? 0 : speed_m_s, drift_m + bulge_m, limits);
  const [first] = legsOf(points);
  // A vehicle on the ground is in no need of a way out.
  const left = first && type !== "takeoff" ? areasLeft(first, girth, map, limits) : [];
  const heights = targets.points.flatMap(({ altitude_m }, index) => (orders?.[index]?.lands ? [] : altitude_m));
  if (!digests.has(limits)) digests.set(limits, digestOf(limits).slice(0, 16));
  return deepFreeze({
    origin: vehicle.home,
    points,
    heading_deg: targets.heading_deg ?? heading_deg,
    drift_m: 0,
    tolerance_m: limits.tolerance_m,
    ...pace,
    ...girth,
    start_slack_m: limits.tracking_error_m + drift_m,
    top_m: Math.max(...heights),
    bottom_m: Math.min(...heights),
    duration_s: rounded(secondsOfLegs(legsOf(points), pace)),
    chained: previous !== null,
    leaving: left.map(({ id }) => id),
    map_epoch: map.epoch,
    limits_digest: digests.get(limits) ?? "",
    ...(circle && { circle }),
  });
}

/** For the actions that have no tube: where they end, as far as that is known. Any that is not named here ends at home. */
export function course(type: string, previous: Course | null, vehicle: Vehicle, limits: Limits): Course {
  const { start, heading_deg, drift_m } = startOf(previous, vehicle, limits);
  const ends: Record<string, Pose | undefined> = {
    hold: start,
    photo: start,
    land: start && { ...start, altitude_m: 0 },
  };
  const end = type in ends ? ends[type] : { north_m: 0, east_m: 0, altitude_m: 0 };
  const { tolerance_m, speed_m_s, climb_m_s } = limits;
  return deepFreeze({
    origin: vehicle.home,
    points: start && end ? [start, end] : [],
    heading_deg,
    drift_m,
    tolerance_m,
    speed_m_s,
    climb_m_s,
  });
}

export type Stretch = Girth & {
  readonly legs: readonly (Leg & { readonly leaving: readonly string[]; readonly lands?: true })[];
  readonly duration_s: number;
};

/** What is left of a tube. A zone that appears behind the vehicle stops nothing. */
export function ahead({ certificate, stage, window }: Motion, vehicle: Vehicle): Stretch {
  const here = stage === "running" ? poseOf(vehicle) : undefined;
  const all = stage === "over" ? [] : legsOf(pointsOf(certificate, vehicle));
  const legs = all.slice(window).map((leg, index) => ({
    from: index === 0 && here ? nearestOn(leg, here) : leg.from,
    to: leg.to,
    leaving: index + window === 0 ? certificate.leaving : [],
    ...(certificate.orders?.[index + window]?.lands && { lands: true as const }),
  }));
  const { radius_m, height_margin_m } = certificate;
  return Object.freeze({
    legs,
    radius_m,
    height_margin_m,
    duration_s: secondsOfLegs(legs, certificate, window),
  });
}

const clamp = (value: number, a: number, b: number): number =>
  Math.min(Math.max(a, b), Math.max(Math.min(a, b), value));

export function nearestOn({ from, to }: Leg, here: Pose): Pose {
  const [north_m, east_m] = between(pointOf(from), pointOf(to), shareAlong(pointOf(from), pointOf(to), pointOf(here)));
  return { north_m, east_m, altitude_m: clamp(here.altitude_m, from.altitude_m, to.altitude_m) };
}

export const isNear = (leg: Leg, here: Pose, { radius_m, height_margin_m }: Girth): boolean =>
  toSegment(pointOf(here), pointOf(leg.from), pointOf(leg.to)) <= radius_m &&
  Math.abs(here.altitude_m - nearestOn(leg, here).altitude_m) <= height_margin_m;

function isWithin(leg: Leg | undefined, radius_m: number, { height_margin_m }: Girth, vehicle: Vehicle): boolean {
  const here = poseOf(vehicle);
  return leg !== undefined && here !== undefined && isNear(leg, here, { radius_m, height_margin_m });
}

/** The autopilot flies on around a circle while the next arc passes the gate, so any part of the circle will do. */
function isOnCircle({ certificate, window }: Motion, vehicle: Vehicle): boolean {
  const [circle, here] = [circleOf(certificate, vehicle), poseOf(vehicle)];
  if (!circle || !here || window === 0) return false;
  const isLevel = Math.abs(here.altitude_m - circle.center.altitude_m) <= certificate.height_margin_m;
  return isLevel && offCircle(circle, here) <= certificate.radius_m - certificate.start_slack_m / 2;
}

/** A later leg takes over before the vehicle has reached its start. */
export function atStart(motion: Motion, vehicle: Vehicle): boolean {
  const { certificate, window } = motion;
  const start = pointsOf(certificate, vehicle)[window];
  const slack = window === 0 ? certificate.start_slack_m : certificate.radius_m;
  return isWithin(start && { from: start, to: start }, slack, certificate, vehicle) || isOnCircle(motion, vehicle);
}

export function inTube(motion: Motion, vehicle: Vehicle): boolean {
  const { certificate, stage, window } = motion;
  return (
    stage !== "running" ||
    isWithin(legsOf(pointsOf(certificate, vehicle))[window], certificate.radius_m, certificate, vehicle) ||
    isOnCircle(motion, vehicle)
  );
}
