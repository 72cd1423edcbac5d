import Flatbush from "flatbush";
import { z } from "zod";
import { deepFreeze, fields, isObject, type Json, sha256 } from "../../../index.js";
import { readOnce, shapedAs } from "../decoding.js";
import { between, boxAround, cornersOf, nearLine, overlap, type Point, type Shape } from "../geometry.js";
import { type Home, pointOf, rounded } from "../vehicle.js";
import { type Area, clearance, type Leg, type Role } from "./area.js";
import { areaOf } from "./feature.js";
import { readGeoJson } from "./geojson.js";
import { readPlan } from "./qgroundcontrol.js";

export type AirMap = {
  /** Changes only when home or a fence does, or an area in reach of it. */
  readonly epoch: string;
  readonly fence_epoch: string;
  /** A flight has to be inside every one. */
  readonly fences: readonly Area[];
  /** Keep-out zones and controlled airspace, near and far. */
  readonly areas: readonly Area[];
};

/** An area this far outside the fence's box is not material. It is still checked. */
const reachM = 50;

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

export const readMap = readOnce((raw, home, { max_range_m }: { max_range_m: number }): AirMap => {
  if (!isObject(raw) || (raw.type === undefined && raw.fileType !== "Plan"))
    throw new Error("it is neither GeoJSON nor a QGroundControl plan");
  const all = raw.fileType === "Plan" ? readPlan(raw, home) : readGeoJson(raw, home);
  const fences = all.filter(({ role }) => role === "fence");
  const range: Shape[] = [{ center: [0, 0], radius: max_range_m }];
  if (fences.length === 0)
    fences.push(areaOf({ name: `${max_range_m} m around home`, role: "fence", bounds: {} }, range, range));
  return mapOf(
    fences,
    all.filter(({ role }) => role !== "fence"),
    home,
  );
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

const mostShown = 12;
const views = new WeakMap<AirMap, Json>();

/** What the agent is shown: the areas nearest to home, each small enough to read. */
export function showMap(map: AirMap): Json {
  const known = views.get(map);
  if (known) return known;
  const material = materialOf(map).map((area) => ({ area, away: clearance(area, [0, 0]) }));
  const nearest = material
    .sort((a, b) => a.away - b.away)
    .slice(0, mostShown)
    .map(({ area }) => area);
  const withRole = (role: Role): Json[] => nearest.filter((area) => area.role === role).map(showArea);
  const omitted: Json = material.length > mostShown ? { areas_not_shown: material.length - mostShown } : {};
  const fence = map.fences.slice(0, mostShown).map(showArea);
  const view = deepFreeze({
    epoch: map.epoch,
    fence_epoch: map.fence_epoch,
    fence,
    zones: withRole("keep_out"),
    controlled: withRole("controlled"),
    ...omitted,
  });
  views.set(map, view);
  return view;
}

export const isoTime = (seconds: number): string =>
  new Date(Math.round(seconds) * 1000).toISOString().replace(".000", "");

function showArea({ name, shapes, box: around, floor_m, ceiling_m, from, until }: Area): Json {
  const short = ([north, east]: Point): Json => [rounded(north, 1), rounded(east, 1)];
  const [shape] = shapes.length === 1 ? shapes : [];
  const ring = shape && "rings" in shape && shape.rings.length === 1 ? shape.rings[0] : undefined;
  let outline: Json = { somewhere_within_north_east_m: cornersOf(around).map(short) };
  if (shape && "center" in shape) outline = { center_north_east_m: short(shape.center), radius_m: shape.radius };
  if (ring && ring.length <= 12) outline = { corners_north_east_m: ring.map(short) };
  const bounds = Object.entries({ floor_m, ceiling_m, from: from && isoTime(from), until: until && isoTime(until) });
  return {
    name,
    ...outline,
    ...(Object.fromEntries(bounds.filter(([, value]) => value !== undefined)) as Record<string, Json>),
  };
}
