import Flatbush from "flatbush";
import { z } from "zod";
import { deepFreeze, fields, sha256 } from "../../../index.js";
import { readOnce, shapedAs } from "../decoding.js";
import { type Box, between, boxAround, cornersOf, nearLine, overlap, type Point, type Shape } from "../geometry.js";
import { type Home, type Pose, pointOf, projection, toGlobal, toLocal } from "../vehicle.js";
import type { Area, Leg, Role } from "./area.js";
import { readCharts } from "./chart.js";
import type { Mission, Orders } from "./feature.js";
import { areaOf, areasOf, at, type Feature, type LatLon } from "./feature.js";
import { grown, type Packed, packedIn, unpack } from "./packing.js";

export type FlightPlan = {
  readonly name: string;
  readonly legs: readonly { readonly to: Pose; readonly orders: Orders }[];
  readonly refused?: string;
};

export type AirMap = {
  /** Changes only when home, a fence, a place or a plan does, or an area in reach of the fence. */
  readonly epoch: string;
  readonly fence_epoch: string;
  /** A flight has to be inside every one. */
  readonly fences: readonly Area[];
  /** Keep-out zones and controlled airspace, near and far. Of a large file, only those around the fence. */
  readonly areas: readonly Area[];
  /** Zones that an authority lists, and that block nothing. */
  readonly unrestricted?: readonly Area[];
  readonly places?: readonly { readonly name: string; readonly point: Point }[];
  readonly plans?: readonly FlightPlan[];
  readonly files?: readonly Pick<Packed, "file" | "format" | "count" | "validUntil">[];
};

/** An area this far outside the fence's box is not material. It is still checked. */
const reachM = 50;
/** Of a large file, zones farther than this from the fence's box stay packed. */
const unpackedM = 5000;

/** Home is part of it, since the same metres mean another place once home has moved. */
const epochOf = (areas: readonly Area[], home?: Home): string =>
  sha256([...new Set(areas.map(({ id }) => id))].sort().join() + (home ? [home.lat, home.lon, home.amsl_m] : "")).slice(
    0,
    10,
  );

export function materialOf({ fences, areas }: Pick<AirMap, "fences" | "areas">): Area[] {
  const reaches = fences.map(({ box }) => boxAround(cornersOf(box), reachM));
  return areas.filter(({ box }) => reaches.every((reach) => overlap(box, reach)));
}

function mapOf(fences: readonly Area[], areas: readonly Area[], home?: Home): AirMap {
  const epoch = epochOf([...fences, ...materialOf({ fences, areas })], home);
  return { epoch, fence_epoch: epochOf(fences, home), fences, areas };
}

const localOf = (home: Home, [lat, lon]: LatLon): Pose => toLocal(home, { lat, lon, amsl_m: home.amsl_m });

function planOf({ name, waypoints, refused }: Mission, home: Home): FlightPlan {
  const legs = waypoints.map(({ at: place, altitude_m, isAboveSea, orders }) => {
    const { north_m, east_m } = place === "home" ? { north_m: 0, east_m: 0 } : localOf(home, place);
    return { to: { north_m, east_m, altitude_m: altitude_m - (isAboveSea ? home.amsl_m : 0) }, orders };
  });
  return { name, legs, ...(refused && { refused }) };
}

/** Whether a tile is in reach of every fence, or would be near home if its latitude and longitude were swapped. */
function tileTest(fences: readonly Area[], home: Home): (tile: Box) => boolean {
  const inDegrees = ([north_m, east_m]: Point): Point => {
    const { lat } = toGlobal(home, { north_m, east_m, altitude_m: 0 });
    return [lat, home.lon + east_m / projection(home)(home.lat, home.lon + 1)[1]];
  };
  const reaches = fences.map(({ box }) => grown(boxAround(cornersOf(box).map(inDegrees)), unpackedM));
  const swapped = grown(boxAround([[home.lon, home.lat]]), unpackedM);
  return (tile) => reaches.every((reach) => overlap(tile, reach)) || overlap(tile, swapped);
}

type MapParams = { readonly max_range_m: number; readonly terrain_error_m?: number };

export const readMap = readOnce((raw, home, { max_range_m, terrain_error_m = 0 }: MapParams): AirMap => {
  const charts = packedIn(raw) ?? readCharts(raw).map((chart): Packed => ({ ...chart, tiles: [], count: 0 }));
  const areasIn = (featuresOf: (chart: Packed) => readonly Feature[]): Area[] =>
    charts.flatMap((chart) => {
      const read = (): Area[] => featuresOf(chart).flatMap((feature) => areasOf(feature, home, terrain_error_m));
      return chart.file === undefined ? read() : at(chart.file, read);
    });
  const loose = areasIn(({ features }) => features);
  const fences = loose.filter(({ role }) => role === "fence");
  const range: Shape[] = [{ center: [0, 0], radius: max_range_m }];
  if (fences.length === 0)
    fences.push(areaOf({ name: `${max_range_m} m around home`, role: "fence", bounds: {} }, range, range));
  const isWanted = tileTest(fences, home);
  const all = [...loose, ...areasIn((chart) => unpack(chart, isWanted))];
  const binding = all.filter(({ role }) => role === "keep_out" || role === "controlled");
  const map = mapOf(fences, binding, home);

  const places = charts.flatMap((chart) =>
    chart.places.map(({ name, at: place }) => ({ name, point: pointOf(localOf(home, place)) })),
  );
  const plans = charts.flatMap(({ plan }) => (plan ? planOf(plan, home) : []));
  // A name must still mean what it meant when the agent looked.
  const names = places.length + plans.length > 0 ? JSON.stringify([places, plans]) : "";
  return {
    ...map,
    epoch: names ? sha256(map.epoch + names).slice(0, 10) : map.epoch,
    unrestricted: all.filter(({ role }) => role === "unrestricted"),
    places,
    plans,
    files: charts.flatMap(({ file, format, count, validUntil }) =>
      file === undefined ? [] : { file, format, count, ...(validUntil && { validUntil }) },
    ),
  };
});

const span = z
  .tuple([z.number(), z.number()], "expected [least, most]")
  .refine(([least, most]) => least < most, "expected [least, most]");
const box = { north_m: span, east_m: span, floor_m: z.number().optional(), ceiling_m: z.number().optional() };
const room = fields({
  box: fields(box),
  obstacles: z.array(fields({ name: z.string().max(80).optional(), ...box })).default([]),
});

/** Indoors, a map is boxes in metres from where the vehicle first stood. */
export function readRoom(raw: unknown): AirMap {
  const given = shapedAs(room, raw);
  const area = (name: string, role: Role, { north_m, east_m, ...bounds }: typeof given.box): Area => {
    const shapes = [{ rings: [cornersOf([north_m[0], east_m[0], north_m[1], east_m[1]])] }];
    return areaOf({ name, role, bounds }, shapes, shapes);
  };
  const obstacles = given.obstacles.map(({ name, ...rest }, index) =>
    area(name ?? `obstacle ${index + 1}`, "keep_out", rest),
  );
  return deepFreeze(mapOf([area("the box", "fence", given.box)], obstacles));
}

type Index = { readonly areas: readonly Area[]; readonly tree?: Flatbush };
const indexes = new WeakMap<AirMap, Map<Role, Index>>();

function indexOf(map: AirMap, role: Role): Index {
  const byRole = indexes.get(map) ?? new Map<Role, Index>();
  indexes.set(map, byRole);
  const known = byRole.get(role);
  if (known) return known;
  const areas = map.areas.filter((area) => area.role === role);
  const tree = areas.length > 0 ? new Flatbush(areas.length) : undefined;
  for (const area of areas) tree?.add(...area.box);
  tree?.finish();
  byRole.set(role, { areas, tree });
  return { areas, tree };
}

const mostPieces = 16;

/** The areas that a leg could touch, nearest first. It is searched in pieces, since a diagonal's own box holds half the map. */
export function* areasAlong(map: AirMap, role: Role, { from, to }: Leg, radius: number): Generator<Area> {
  if (role === "fence") yield* map.fences;
  const { areas, tree } = indexOf(map, role);
  const [a, b] = [pointOf(from), pointOf(to)];
  const narrowSide = Math.min(Math.abs(a[0] - b[0]), Math.abs(a[1] - b[1]));
  const pieces = Math.min(mostPieces, Math.ceil(narrowSide / (2 * radius)) || 1);
  const reach = radius + 1e-6;
  const isBesideLine = nearLine(a, b, reach);
  const given = new Set<number>();
  for (let piece = 0; tree && piece < pieces; piece++) {
    const [south, west, north, east] = boxAround(
      [between(a, b, piece / pieces), between(a, b, (piece + 1) / pieces)],
      reach,
    );
    for (const found of tree.search(south, west, north, east, (_, s, w, n, e) => isBesideLine(s, w, n, e))) {
      const area = given.has(found) ? undefined : areas[found];
      given.add(found);
      if (area) yield area;
    }
  }
}
