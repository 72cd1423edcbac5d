// The vehicle as rules see it, and the frame that they see it in: metres north, east and above home.
import type { Point } from "./geometry.js";

export type Home = { readonly lat: number; readonly lon: number; readonly amsl_m: number };
export type Pose = { readonly north_m: number; readonly east_m: number; readonly altitude_m: number };

/** In the order of MAVSDK's numbers. It has none for an orbit, which only the heartbeat tells from "position". */
export const modes = [
  ...(["unknown", "ready", "takeoff", "hold", "mission", "return", "land", "offboard"] as const),
  ...(["follow_me", "manual", "altitude", "position", "acro", "stabilized", "rattitude", "orbit"] as const),
] as const;
export type Mode = (typeof modes)[number];

export type Control = "gate" | "pilot" | "failsafe";

export type Health = Readonly<
  Record<"gyro" | "accel" | "mag" | "local_position" | "global_position" | "home" | "armable", boolean>
>;

/** One of the autopilot's status texts. */
export type Said = { readonly severity: string; readonly text: string; readonly at: string };

/** What is not known is null, and a rule that reads it does not hold. */
export type Vehicle = { readonly [Key in keyof Pose]: number | null } & {
  readonly connected: boolean;
  /** What is wrong with the link or its telemetry, if anything is. */
  readonly problem?: string;
  readonly armed: boolean | null;
  readonly in_air: boolean | null;
  readonly mode: Mode;
  readonly control: Control;
  /** On its way down or home because the gate said so. */
  readonly landing: boolean;
  readonly heading_deg: number | null;
  readonly speed_m_s: number | null;
  readonly battery_percent: number | null;
  readonly range_m: number | null;
  readonly health: Health | null;
  /** The launch point. It is the gate's own, and stays where it is when the autopilot moves its home. */
  readonly home: Home | null;
  /** The autopilot's warnings of the last minute, if there are any. */
  readonly said?: readonly Said[];
  /** Indoors: the way that it has come since take-off, oldest first. */
  readonly track?: readonly Pose[];
};

export function poseOf({ north_m, east_m, altitude_m }: Vehicle): Pose | undefined {
  return north_m === null || east_m === null || altitude_m === null ? undefined : { north_m, east_m, altitude_m };
}

export const pointOf = ({ north_m, east_m }: Omit<Pose, "altitude_m">): Point => [north_m, east_m];

export const apart = (a: Pose, b: Pose): number =>
  Math.hypot(a.north_m - b.north_m, a.east_m - b.east_m, a.altitude_m - b.altitude_m);

/** Adding zero turns -0, which JSON does not have, into 0. */
export const rounded = (value: number, digits = 2): number => Number(value.toFixed(digits)) + 0;

export const inWords = ({ north_m, east_m, altitude_m }: Pose): string =>
  `north ${rounded(north_m, 1)}, east ${rounded(east_m, 1)}, ${rounded(altitude_m, 1)} m up`;

export const radians = (degrees: number): number => (degrees * Math.PI) / 180;

export const foot = 0.3048;
export const knot = 1852 / 3600;

/** Metres to a degree of latitude and of longitude, on WGS 84. */
function scaleAt(lat: number): Point {
  const [equator, eccentricity2] = [6_378_137, 0.006_694_379_990_14];
  const w = 1 - eccentricity2 * Math.sin(radians(lat)) ** 2;
  return [
    radians((equator * (1 - eccentricity2)) / w ** 1.5),
    radians((equator / Math.sqrt(w)) * Math.cos(radians(lat))),
  ];
}

export const wrapped = (degrees: number): number => degrees - 360 * Math.round(degrees / 360);

/** From 0 up to 360. */
export const compass = (degrees: number): number => rounded(((degrees % 360) + 360) % 360, 1) % 360;

export const bearing = (from: Point, to: Point): number => Math.atan2(to[1] - from[1], to[0] - from[0]) / radians(1);

/** Linear in latitude and longitude, so an edge that is straight in GeoJSON stays straight. It does not wrap. */
export function projection(home: Omit<Home, "amsl_m">): (lat: number, lon: number) => Point {
  const [north, east] = scaleAt(home.lat);
  return (lat, lon) => [(lat - home.lat) * north, (lon - home.lon) * east];
}

/** For a single place, at its true distance from home even when that is many kilometres. */
export function placeOf(home: Omit<Home, "amsl_m">, lat: number, lon: number): Point {
  const [north, east] = scaleAt((home.lat + lat) / 2);
  return [(lat - home.lat) * north, wrapped(lon - home.lon) * east];
}

export function toLocal(home: Home, { lat, lon, amsl_m }: Home): Pose {
  const [north_m, east_m] = projection(home)(lat, home.lon + wrapped(lon - home.lon));
  return { north_m, east_m, altitude_m: amsl_m - home.amsl_m };
}

export function toGlobal(home: Home, { north_m, east_m, altitude_m }: Pose): Home {
  const [north, east] = scaleAt(home.lat);
  return { lat: home.lat + north_m / north, lon: wrapped(home.lon + east_m / east), amsl_m: home.amsl_m + altitude_m };
}

/** Empty indoors, and until it has a home. */
export function latLonOf(vehicle: Vehicle): { readonly lat?: number; readonly lon?: number } {
  const here = poseOf(vehicle);
  const place = here && vehicle.home && toGlobal(vehicle.home, here);
  return place ? { lat: rounded(place.lat, 7), lon: rounded(place.lon, 7) } : {};
}
