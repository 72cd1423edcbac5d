// The flight from above, for the console.
import { isObject, type Json, type JsonObject } from "../../index.js";
import type { Area } from "./area.js";
import { type Box, cornersOf, distance, type Point } from "./geometry.js";
import { type AirMap, materialOf } from "./map.js";
import type { Traffic } from "./traffic.js";
import { pointsOf, type Tube } from "./tube.js";
import { pointOf, poseOf, toGlobal, type Vehicle } from "./vehicle.js";

export interface PlanView {
  readonly vehicle?: { readonly place: Point; readonly heading: number; readonly words: string };
  /** The autopilot's own words. */
  readonly said: readonly string[];
  readonly isIndoors: boolean;
  readonly areas: readonly Pick<Area, "name" | "role" | "shapes" | "box">[];
  readonly aircraft: readonly Pick<Traffic["aircraft"][number], "name" | "place" | "velocity">[];
  readonly tubes: readonly { readonly phase: string; readonly radius: number; readonly points: readonly Point[] }[];
  readonly track: readonly Point[];
}

const [mostPoints, mostAreas] = [1500, 200];

const asVehicle = (value: Json | undefined): Vehicle | undefined =>
  isObject(value) && "north_m" in value && "home" in value ? (value as Vehicle) : undefined;

export class PlanViewer {
  private readonly track: Point[] = [];

  follow(value: Json | undefined): void {
    const vehicle = asVehicle(value);
    const here = vehicle && poseOf(vehicle);
    const last = this.track.at(-1);
    if (!here || (last && distance(last, pointOf(here)) < (vehicle.track ? 0.05 : 1))) return;
    if (this.track.push(pointOf(here)) > mostPoints) this.track.shift();
  }

  /** Undefined for a catalog that flies nothing. */
  view(
    read: (source: string) => Json | undefined,
    motions: readonly { readonly phase: string; readonly certificate: Json }[],
  ): PlanView | undefined {
    const vehicle = asVehicle(read("vehicle"));
    if (!vehicle) return undefined;
    const [map, traffic, here] = [
      read("map") as AirMap | undefined,
      read("traffic") as Traffic | undefined,
      poseOf(vehicle),
    ];
    const words = `${vehicle.mode}, ${here?.altitude_m.toFixed(1)} m up, ${vehicle.speed_m_s?.toFixed(1) ?? "?"} m/s, battery ${vehicle.battery_percent?.toFixed(0) ?? "?"} %`;
    const said = (vehicle.said ?? []).map(({ text }) => text);
    const tubes = motions.flatMap(({ phase, certificate }) => {
      const tube = certificate as Tube | null;
      return tube?.radius_m ? { phase, radius: tube.radius_m, points: pointsOf(tube, vehicle).map(pointOf) } : [];
    });
    return {
      vehicle: here && { place: pointOf(here), heading: vehicle.heading_deg ?? 0, words },
      said,
      isIndoors: vehicle.track !== undefined,
      areas: (map?.fences ? [...map.fences, ...materialOf(map)] : [])
        .slice(0, mostAreas)
        .map(({ name, role, shapes, box }) => ({ name, role, shapes, box })),
      aircraft: (traffic?.aircraft ?? [])
        .filter(({ place }) => distance([0, 0], place) < 10_000)
        .map(({ name, place, velocity }) => ({ name, place, velocity })),
      tubes,
      track: this.track,
    };
  }
}

/** A map as its connector gives it, with one more zone. */
export function withZone(
  raw: Json | undefined,
  value: Json | undefined,
  { north_m, east_m }: Readonly<Record<"north_m" | "east_m", readonly [number, number]>>,
): Json {
  const [map, home] = [isObject(raw) ? (raw as JsonObject) : {}, asVehicle(value)?.home];
  const before = [map.features ?? map.obstacles ?? []].flat();
  const name = `Drawn zone ${before.length + 1}`;
  if (map.box) return { ...map, obstacles: [...before, { name, north_m, east_m }] };
  if (!home || map.type !== "FeatureCollection")
    throw new Error("invalid_request: A zone can be added only to a FeatureCollection, once home is known.");
  const box: Box = [north_m[0], east_m[0], north_m[1], east_m[1]];
  const ring = cornersOf(box)
    .map(([north, east]) => toGlobal(home, { north_m: north, east_m: east, altitude_m: 0 }))
    .map(({ lon, lat }) => [lon, lat]);
  return {
    ...map,
    features: [
      ...before,
      {
        type: "Feature",
        properties: { name },
        geometry: { type: "Polygon", coordinates: [[...ring, ...ring.slice(0, 1)]] },
      },
    ],
  };
}
