// One area of a map, and what a leg of a flight may do to it.
import { type Box, between, contains, distance, type Point, type Shape, toEdge } from "../geometry.js";
import { type Pose, pointOf } from "../vehicle.js";
import { appliesDuring, type Period } from "./schedule.js";

export const roles = ["keep_out", "fence", "controlled"] as const;
export type Role = (typeof roles)[number];

/** Without one of these it holds at every height, or at all times. Times are epoch seconds. */
export type Bounds = {
  readonly floor_m?: number;
  readonly ceiling_m?: number;
  readonly from?: number;
  readonly until?: number;
  /** It holds during any one of them. */
  readonly periods?: readonly Period[];
};

/** What an authority's file says of a zone, in its own figures. */
export type Published = {
  readonly identifier?: string;
  /** The other names that an authorization may call it by. */
  readonly aliases: readonly string[];
  readonly restriction: string;
  readonly heights: string;
};

export type Area = Bounds & {
  /** A hash of what it means, which does not change with its name or its place in the file. */
  readonly id: string;
  readonly name: string;
  readonly role: Role | "unrestricted";
  readonly shapes: readonly Shape[];
  readonly box: Box;
  readonly published?: Published;
  /** Each thing that could be read in two ways, and how it was read. */
  readonly doubts?: readonly string[];
};

/** Climb and travel need not be in step, so a leg may be at any of its heights anywhere along its way. */
export type Leg = { readonly from: Pose; readonly to: Pose };

export type Girth = { readonly radius_m: number; readonly height_margin_m: number };

export const lowOf = ({ from, to }: Leg): number => Math.min(from.altitude_m, to.altitude_m);
export const highOf = ({ from, to }: Leg): number => Math.max(from.altitude_m, to.altitude_m);

/** Whether a segment keeps this far on the right side: inside a fence, outside anything else. */
function keepsClear({ role, shapes }: Area, a: Point, b: Point, radius: number): boolean {
  if (role === "fence") return shapes.some((shape) => contains(shape, a, "smaller") && toEdge(shape, a, b) > radius);
  return shapes.every((shape) => !contains(shape, a, "larger") && toEdge(shape, a, b) > radius);
}

/** How far a point is on the right side. It is negative on the wrong one. */
export function clearance({ role, shapes }: Area, point: Point): number {
  const depths = shapes.map(
    (shape) => toEdge(shape, point, point) * (contains(shape, point, role === "fence" ? "smaller" : "larger") ? 1 : -1),
  );
  const deepest = depths.reduce((a, b) => Math.max(a, b));
  return role === "fence" ? deepest : -deepest;
}

/** A fence's own floor and ceiling are limits on targets, and are checked with them. */
function sharesHeight(area: Area, leg: Leg, margin: number): boolean {
  const { role, floor_m = Number.NEGATIVE_INFINITY, ceiling_m = Number.POSITIVE_INFINITY } = area;
  return role === "fence" || !(highOf(leg) + margin < floor_m || lowOf(leg) - margin > ceiling_m);
}

export function conflicts(area: Area, leg: Leg, { radius_m, height_margin_m }: Girth): boolean {
  return sharesHeight(area, leg, height_margin_m) && !keepsClear(area, pointOf(leg.from), pointOf(leg.to), radius_m);
}

export const holdsDuring = (bounds: Bounds, now: number, seconds: number): boolean =>
  (bounds.periods ?? [bounds]).some((period) => appliesDuring(period, now, seconds));

export const isCalled = ({ name, published }: Area, given: string): boolean =>
  name === given || (published?.aliases.includes(given) ?? false);

/**
 * Whether a leg that starts in conflict with an area is a way out of it, rather than a way through: it gets clear in
 * at most twice the shortest way plus the slack, and stays clear. From outside, it never comes closer.
 */
export function leaves(area: Area, leg: Leg, girth: Girth, slack: number): boolean {
  const { from, to } = leg;
  if (!conflicts(area, { from, to: from }, girth) || conflicts(area, { from: to, to }, girth)) return false;
  const [a, b] = [pointOf(from), pointOf(to)];
  const [length, start] = [distance(a, b), clearance(area, a)];
  if (length <= girth.radius_m / 2 && !sharesHeight(area, { from: to, to }, girth.height_margin_m)) {
    return to.altitude_m > from.altitude_m
      ? from.altitude_m >= (area.floor_m ?? from.altitude_m)
      : from.altitude_m <= (area.ceiling_m ?? from.altitude_m);
  }
  const reach = Math.min(length, 2 * (girth.radius_m - start) + slack);
  const steps = 100;
  for (let step = 1; step <= steps && length > 0; step++) {
    const point = between(a, b, (reach / length) * (step / steps));
    if (clearance(area, point) > girth.radius_m)
      return keepsClear(area, point, b, girth.radius_m) && (start <= 0 || keepsClear(area, a, point, start * 0.95));
  }
  return false;
}
