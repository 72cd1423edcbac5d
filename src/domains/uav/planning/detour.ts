// Proposes a way around zones. It is only a suggestion, and goes through admission like any other candidate.
import type { Json } from "../../../index.js";
import { distance, type Point } from "../geometry.js";
import { type Area, clearance, conflicts, type Girth, holdsDuring, type Leg, leaves } from "../maps/area.js";
import { type AirMap, areasAlong } from "../maps/map.js";
import { type Pose, pointOf, poseOf, rounded, type Vehicle } from "../vehicle.js";
import { girthOf, type Limits, legsOf, type Motion, pointsOf } from "./tube.js";

/** These bound the search, since it runs while the gate has other work. */
const mostAreas = 16;
const mostTries = 3000;
const mostWaypoints = 100;

const directions = (count: number): Point[] =>
  Array.from({ length: count }, (_, index) => [
    Math.cos((2 * Math.PI * index) / count),
    Math.sin((2 * Math.PI * index) / count),
  ]);

/** The corners of an octagon that holds the area with this much to spare. */
function cornersAround({ shapes }: Area, spare: number): Point[] {
  const sides = directions(8).map(([north, east]) => {
    const along = ([n, e]: Point): number => n * north + e * east;
    const extents = shapes.flatMap((shape) =>
      "center" in shape ? along(shape.center) + shape.radius : (shape.rings[0] ?? []).map(along),
    );
    return { north, east, reach: extents.reduce((a, b) => Math.max(a, b)) + spare };
  });
  return sides.map((a, index) => {
    const b = sides[(index + 1) % sides.length] ?? a;
    const cross = a.north * b.east - a.east * b.north;
    return [(a.reach * b.east - b.reach * a.east) / cross, (b.reach * a.north - a.reach * b.north) / cross];
  });
}

export class Search {
  private tries = 0;
  private readonly spare: number;

  constructor(
    private readonly map: AirMap,
    private readonly girth: Girth,
    private readonly limits: Limits,
    private readonly isObstacle: (area: Area, leg: Leg) => boolean,
  ) {
    this.spare = girth.radius_m + 2 * limits.tracking_error_m;
  }

  obstaclesOf(leg: Leg, mayLeave: boolean): Area[] {
    const isLeft = (area: Area): boolean => mayLeave && leaves(area, leg, this.girth, this.limits.exit_slack_m);
    const found: Area[] = [];
    for (const role of ["fence", "keep_out", "controlled"] as const) {
      for (const area of areasAlong(this.map, role, leg, this.girth.radius_m)) {
        if (
          this.isObstacle(area, leg) &&
          conflicts(area, leg, this.girth) &&
          !isLeft(area) &&
          found.push(area) === mostAreas
        )
          return found;
      }
    }
    return found;
  }

  /** Searches among the corners of the areas met so far, and again whenever that meets new ones. */
  around({ from, to }: Leg, mayLeave: boolean): Pose[] | undefined {
    if (this.obstaclesOf({ from: to, to }, false).length > 0) return undefined;
    const waypoint = ([north, east]: Point): Pose => ({
      north_m: rounded(north, 1),
      east_m: rounded(east, 1),
      altitude_m: to.altitude_m,
    });
    const exits = this.obstaclesOf({ from, to: from }, false).flatMap((area) => {
      const out = this.spare - clearance(area, pointOf(from));
      return directions(16).map(([north, east]): Point => [from.north_m + north * out, from.east_m + east * out]);
    });
    const met = new Set<Area>();
    for (let known = -1; known < Math.min(met.size, mostAreas); ) {
      known = met.size;
      const corners = [...met].slice(0, mostAreas).flatMap((area) => cornersAround(area, this.spare));
      const way = this.shortest(from, to, [...exits, ...corners].map(waypoint), (leg) => {
        const obstacles = this.obstaclesOf(leg, mayLeave && leg.from === from);
        for (const area of obstacles) if (area.role !== "fence") met.add(area);
        return obstacles.length === 0;
      });
      if (way) return way;
    }
    return undefined;
  }

  /** A*, with a small price on each waypoint, since the vehicle slows for every turn. */
  private shortest(from: Pose, to: Pose, corners: readonly Pose[], isClear: (leg: Leg) => boolean): Pose[] | undefined {
    const length = (a: Pose, b: Pose): number => distance(pointOf(a), pointOf(b));
    const unvisited = new Set([to, ...corners]);
    const open = new Map([[from, { cost: 0, way: [] as Pose[] }]]);
    while (open.size > 0 && this.tries < mostTries) {
      const [here, { cost, way }] = [...open].reduce((a, b) =>
        a[1].cost + length(a[0], to) <= b[1].cost + length(b[0], to) ? a : b,
      );
      if (here === to) return way;
      open.delete(here);
      unvisited.delete(here);
      for (const next of unvisited) {
        const total = cost + length(here, next) + this.spare;
        if (total >= (open.get(next)?.cost ?? Number.POSITIVE_INFINITY)) continue;
        this.tries++;
        if (isClear({ from: here, to: next })) open.set(next, { cost: total, way: [...way, next] });
      }
    }
    return undefined;
  }
}

/** A `follow_path` to what is left of a blocked motion's targets. Null if nothing is in its way, or no way is found. */
export function detour(
  { type, phase, window, certificate }: Motion,
  vehicle: Vehicle,
  map: AirMap,
  limits: Limits,
  now: number,
): Json {
  if (!certificate?.radius_m || ["takeoff", "turn", "orbit", "fly_plan"].includes(type)) return null;
  const [planned, ...targets] = pointsOf(certificate, vehicle).slice(window);
  const start = certificate.chained && phase !== "failed" ? planned : poseOf(vehicle);
  if (!start) return null;
  const { speed_m_s, duration_s } = certificate;
  // A vehicle that was stopped may still be braking, which makes the next tube wider.
  const drift = girthOf(vehicle.speed_m_s ?? 0, 0, limits).radius_m - limits.tracking_error_m;
  const holds = (area: Area): boolean =>
    area.role === "fence" || (area.role === "keep_out" && holdsDuring(area, now, 2 * duration_s));
  const search = new Search(map, girthOf(speed_m_s, drift, limits), limits, holds);
  const ways = legsOf([start, ...targets]).map((leg, index) => search.around(leg, index === 0));
  const waypoints = ways.flatMap((way) => way ?? []);
  if (ways.includes(undefined) || waypoints.length === targets.length || waypoints.length > mostWaypoints) return null;
  const heading_deg = certificate.orders?.[0]?.heading_deg;
  return { type: "follow_path", payload: { waypoints, speed_m_s, ...(heading_deg !== undefined && { heading_deg }) } };
}
