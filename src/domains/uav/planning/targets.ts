// From what an agent asked for to the points that will be flown, each with the orders of its leg.
import { PublicError, quoted, suggestion } from "../../../index.js";
import { distance, type Point } from "../geometry.js";
import type { Orders } from "../maps/feature.js";
import type { AirMap } from "../maps/map.js";
import { bearing, compass, type Home, type Pose, pointOf, radians, rounded, toLocal } from "../vehicle.js";

type Where = Partial<Pose & Record<"lat" | "lon", number>> & { readonly place?: string };

export type Payload = Where &
  Partial<
    Record<"forward_m" | "right_m" | "up_m" | "speed_m_s" | "heading_deg" | "by_deg" | "radius_m" | "turns", number>
  > & {
    readonly waypoints?: readonly Where[];
    readonly counterclockwise?: boolean;
    readonly plan?: string;
  };

export type Circle = {
  readonly radius_m: number;
  /** Positive is clockwise. The first leg leads to the circle, and each later one spans an equal share of this. */
  readonly sweep_deg: number;
  readonly center: Pose;
};

export interface Targets {
  readonly points: readonly Pose[];
  /** One for each point, if any has some. */
  readonly orders?: readonly Orders[];
  /** Where the nose will point at the end, if the motion says. */
  readonly heading_deg?: number;
  readonly speed_m_s?: number;
  readonly circle?: Circle;
  /** How far the flight may be from the straight legs that stand for it. */
  readonly bulge_m?: number;
}

export interface Outset {
  readonly start: Pose;
  readonly heading_deg: number | null;
  readonly home: Home | null;
  readonly map: AirMap;
  readonly speed_m_s: number;
  readonly tracking_error_m: number;
}

function named<Item extends { readonly name: string }>(kind: string, name: string, all: readonly Item[] = []): Item {
  const folded = (text: string): string => text.normalize().trim().toLowerCase();
  const exact = all.filter((item) => item.name === name.normalize());
  const [found, ...others] = exact.length > 0 ? exact : all.filter((item) => folded(item.name) === folded(name));
  const names = all.map((item) => item.name);
  if (!found) throw new PublicError(`the map has no ${kind} ${quoted(name)}. ${suggestion(name, names)}`);
  if (others.some((other) => JSON.stringify(other) !== JSON.stringify(found)))
    throw new PublicError(
      `the map has ${others.length + 1} ${kind}s called ${quoted(name)}. The operator has to rename them`,
    );
  return found;
}

function pointAt({ north_m, east_m, lat, lon, place }: Where, { start, home, map }: Outset): Point {
  if ([north_m ?? east_m, lat ?? lon, place].filter((way) => way !== undefined).length > 1)
    throw new PublicError("it names a target in more than one way. Give north_m and east_m, or lat and lon, or place");
  if (place !== undefined) return named("place", place, map.places).point;
  if (lat === undefined && lon === undefined) return [north_m ?? start.north_m, east_m ?? start.east_m];
  if (lat === undefined || lon === undefined) throw new PublicError("give both lat and lon");
  if (!home) throw new PublicError("lat and lon need a home, and the vehicle has none");
  return pointOf(toLocal(home, { lat, lon, amsl_m: 0 }));
}

function poseAt(where: Where, outset: Outset): Pose {
  const [north_m, east_m] = pointAt(where, outset);
  return { north_m, east_m, altitude_m: where.altitude_m ?? outset.start.altitude_m };
}

function moved({ forward_m = 0, right_m = 0, up_m = 0 }: Payload, start: Pose, heading: number): Pose {
  const [cos, sin] = [Math.cos(radians(heading)), Math.sin(radians(heading))];
  return {
    north_m: rounded(start.north_m + forward_m * cos - right_m * sin),
    east_m: rounded(start.east_m + forward_m * sin + right_m * cos),
    altitude_m: rounded(start.altitude_m + up_m),
  };
}

function facing(points: readonly Pose[], heading: number | undefined): Targets {
  if (heading === undefined) return { points };
  const heading_deg = compass(heading);
  return { points, heading_deg, orders: points.map(() => ({ heading_deg })) };
}

/** PX4 slows an orbit that would need more than 2 m/s² toward its centre. This stays below that. */
const inwardM_s2 = 1.5;
const [leastSides, mostSides] = [8, 24];

/** It joins the circle at the nearest point, and its nose points to the centre. */
function orbit(payload: Payload, outset: Outset): Targets {
  const { radius_m = 0, turns = 1, counterclockwise = false, speed_m_s = outset.speed_m_s } = payload;
  const center = poseAt(payload, outset);
  const joins = bearing(pointOf(center), pointOf(outset.start));
  const wanted = Math.PI / Math.acos(Math.max(0, 1 - outset.tracking_error_m / 2 / radius_m));
  const count = Math.ceil(turns * Math.min(mostSides, Math.max(leastSides, wanted)));
  const sweep_deg = 360 * turns * (counterclockwise ? -1 : 1);
  const angles = Array.from({ length: count + 1 }, (_, index) => joins + (sweep_deg * index) / count);
  const orders = angles.map((angle) => ({ heading_deg: compass(angle + 180) }));
  return {
    points: angles.map((angle) => moved({ forward_m: radius_m }, center, angle)),
    orders,
    heading_deg: orders.at(-1)?.heading_deg,
    speed_m_s: Math.min(speed_m_s, rounded(Math.sqrt(inwardM_s2 * radius_m))),
    circle: { center, radius_m, sweep_deg },
    bulge_m: rounded(radius_m * (1 - Math.cos(radians(sweep_deg / count / 2)))),
  };
}

/** A speed in the payload stands for all of the plan's own. */
function planned({ plan = "", speed_m_s }: Payload, outset: Outset): Targets {
  const { legs, refused, name } = named("plan", plan, outset.map.plans);
  if (refused) throw new PublicError(`the plan ${quoted(name)} cannot be flown, because of ${refused}`);
  const orders = legs.map(({ orders: own }) => ({ ...own, speed_m_s: speed_m_s ?? own.speed_m_s ?? outset.speed_m_s }));
  return {
    points: legs.map(({ to }) => to),
    orders,
    heading_deg: orders.at(-1)?.heading_deg,
    speed_m_s: Math.max(...orders.map((each) => each.speed_m_s)),
  };
}

/** Undefined when it goes by a heading that is not known. It throws for a target that makes no sense. */
export function targetsOf(type: string, payload: Payload, outset: Outset): Targets | undefined {
  const { start, heading_deg: nose } = outset;
  const { heading_deg, by_deg, waypoints = [payload] } = payload;
  if (type === "orbit" && payload.radius_m !== undefined) return orbit(payload, outset);
  if (type === "fly_plan") return planned(payload, outset);
  if (type === "move") return nose === null ? undefined : facing([moved(payload, start, nose)], heading_deg);
  if (type === "turn" && (heading_deg === undefined) === (by_deg === undefined))
    throw new PublicError("give either heading_deg or by_deg");
  if (type === "turn" && by_deg !== undefined) return nose === null ? undefined : facing([start], nose + by_deg);
  const points = waypoints.map((where) => poseAt(where, outset));
  return facing(points, heading_deg);
}

export const offCircle = ({ center, radius_m }: Circle, here: Pose): number =>
  Math.abs(distance(pointOf(center), pointOf(here)) - radius_m);
