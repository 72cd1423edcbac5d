// What the readers of map files have in common: latitude and longitude, checked, into an area around home.
import { digestOf, quoted } from "../../../index.js";
import { type Box, boxAround, boxOf, cornersOf, distance, type Shape } from "../geometry.js";
import { type Home, placeOf, projection, rounded, wrapped } from "../vehicle.js";
import type { Area, Bounds } from "./area.js";
import { aboveHome, type Heights } from "./heights.js";

export type LatLon = readonly [number, number];
export type Outline =
  { readonly rings: readonly (readonly LatLon[])[] } | { readonly center: LatLon | "home"; readonly radius: number };

export type Feature = Pick<Area, "name" | "role" | "published" | "doubts"> & {
  /** Its place in the file, for a message. */
  readonly where: string;
  readonly bounds: Bounds;
  readonly heights?: Heights;
  readonly outlines: readonly Outline[];
};

export type Place = { readonly name: string; readonly at: LatLon };

/** What is asked of the leg to a waypoint, and of the vehicle once it is there. */
export type Orders = {
  readonly speed_m_s?: number;
  readonly heading_deg?: number;
  readonly wait_s?: number;
  readonly photo?: true;
  /** From there on. Zero ends it. */
  readonly photo_every_m?: number;
  readonly lands?: true;
};

export type Waypoint = {
  readonly at: LatLon | "home";
  readonly altitude_m: number;
  readonly isAboveSea: boolean;
  readonly orders: Orders;
};

export type Mission = { readonly name: string; readonly waypoints: readonly Waypoint[]; readonly refused?: string };

/** All that one map file says. */
export type Chart = {
  readonly file?: string;
  readonly format: string;
  readonly features: readonly Feature[];
  readonly places: readonly Place[];
  readonly plan?: Mission;
  readonly validUntil?: number;
};

/** Is shown each feature as it is read, and says whether it stays in the chart. */
export type Keeps = (feature: Feature) => boolean;
export const all: Keeps = () => true;

export function nameOf(given: unknown): string | undefined {
  if (typeof given !== "string" && typeof given !== "number") return undefined;
  return String(given)
    .normalize()
    .slice(0, 80)
    .replace(/\p{Surrogate}/gu, "");
}

export const whereIs = (kind: string, index: number, name?: string): string =>
  `${kind} ${index + 1}${name === undefined ? "" : ` (${quoted(name)})`}`;

export function latLon(lat: unknown, lon: unknown, order: string): LatLon {
  if (typeof lat !== "number" || typeof lon !== "number") throw new Error(`a position must be two numbers, ${order}`);
  if (!(Math.abs(lat) <= 90 && Math.abs(lon) <= 180)) {
    throw new Error(`latitude ${lat} and longitude ${lon} are not on Earth. Give degrees (WGS 84), ${order}`);
  }
  return [lat, lon];
}

/** Closed or not, in either winding. */
export function ringOf(positions: readonly LatLon[]): LatLon[] {
  const differ = (a: LatLon, b: LatLon | undefined): boolean => a[0] !== b?.[0] || a[1] !== b[1];
  const ring = positions.filter((position, index) => differ(position, positions[(index + 1) % positions.length]));
  if (!ring.some((position) => differ(position, ring[0]) && differ(position, ring[1])))
    throw new Error("a ring needs at least three different corners");
  const spansTheGlobe = (a: LatLon, index: number): boolean => {
    const b = ring[(index + 1) % ring.length] ?? a;
    return Math.abs(b[1] - a[1]) > 180 && !(Math.abs(a[1]) === 180 && Math.abs(b[1]) === 180 && a[0] === b[0]);
  };
  if (ring.some(spansTheGlobe))
    throw new Error(
      "an edge spans more than 180° of longitude, so it could go either way round. Split it at the antimeridian",
    );
  return ring;
}

export function radiusOf(value: unknown, name: string): number {
  if (typeof value !== "number" || !(value > 0 && Number.isFinite(value)))
    throw new Error(`${name} is ${quoted(value)}, and must be a number of metres above 0`);
  return value;
}

function shapeOf(outline: Outline, home: Home): Shape {
  if ("center" in outline)
    return { center: outline.center === "home" ? [0, 0] : placeOf(home, ...outline.center), radius: outline.radius };
  const project = projection(home);
  // The whole polygon moves by one turn or none, so that it stays in one piece when home is near the antimeridian.
  const [, west, , east] = boxAround(outline.rings[0] ?? []);
  const middle = (west + east) / 2 - home.lon;
  const turn = wrapped(middle) - middle;
  return { rings: outline.rings.map((ring) => ring.map(([lat, lon]) => project(lat, lon + turn))) };
}

const fromHome = ([south, west, north, east]: Box): number =>
  Math.hypot(Math.max(south, -north, 0), Math.max(west, -east, 0));

/** Swapped coordinates put a zone on another continent, where it would keep nothing out. */
function expectUnswapped(outline: Outline, box: Box, home: Home): void {
  const first = "center" in outline ? outline.center : outline.rings[0]?.[0];
  if (!first || first === "home" || fromHome(box) < 100_000 || Math.abs(first[1]) > 90) return;
  if (distance([0, 0], placeOf(home, first[1], first[0])) > 50_000) return;
  throw new Error(
    `it is ${Math.round(fromHome(box) / 1000)} km away, and would be near home with latitude and longitude swapped. GeoJSON and KML have longitude first; a .plan has latitude first`,
  );
}

export function areaOf(
  { name, role, bounds }: Pick<Feature, "name" | "role" | "bounds">,
  shapes: readonly Shape[],
  meaning: unknown,
): Area {
  const box = boxAround(shapes.flatMap((shape) => cornersOf(boxOf(shape))));
  // Seven decimals of a degree are a centimetre, and all that many tools write.
  const outline = JSON.stringify(meaning, (_, value) => (typeof value === "number" ? rounded(value, 7) : value));
  return { id: digestOf({ role, bounds, outline }).slice(0, 16), name, role, ...bounds, shapes, box };
}

/** The parts of a fence are one area, since any of them will do. Each part of a zone is its own. */
export function areasOf(feature: Feature, home: Home, terrainM: number): Area[] {
  const { role, outlines: all, heights = {}, published, doubts = [], where } = feature;
  const bounds = { ...feature.bounds, ...aboveHome(heights, home, terrainM) };
  return (role === "fence" ? [all] : all.map((outline) => [outline])).map((outlines) => {
    const shapes = outlines.map((outline) => shapeOf(outline, home));
    const area = areaOf({ ...feature, bounds }, shapes, outlines);
    // A country that lies where latitude and longitude are alike has zones that look swapped, and are not.
    for (const outline of published ? [] : outlines) at(where, () => expectUnswapped(outline, area.box, home));
    return { ...area, ...(published && { published }), ...(doubts.length > 0 && { doubts }) };
  });
}

/** Says where a fault is. */
export function at<T>(place: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new Error(`${place}: ${(error as Error).message}`);
  }
}

export function listOf(value: unknown, what: string): unknown[] {
  if (!Array.isArray(value)) throw new Error(`${what} must be a list, and is ${quoted(value, 40)}`);
  return value;
}
