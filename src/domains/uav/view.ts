// The flight from above, for the console.
import { z } from "zod";
import {
  isObject,
  type Json,
  type JsonObject,
  type Mark,
  type Panel,
  quoted,
  Refusal,
  type View,
  type ViewedGate,
} from "../../index.js";
import type { Traffic } from "./feeds/traffic.js";
import { type Box, boxAround, cornersOf, distance, type Point } from "./geometry.js";
import type { Area } from "./maps/area.js";
import { type AirMap, materialOf } from "./maps/map.js";
import { pointsOf, type Tube } from "./planning/tube.js";
import { pointOf, poseOf, toGlobal, type Vehicle } from "./vehicle.js";

/** Programs read this as `plan` in the console's overview. */
interface PlanView {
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

class PlanViewer {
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
function withZone(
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

const areaStyles = {
  keep_out: "forbidden",
  controlled: "restricted",
  fence: "boundary",
  unrestricted: "boundary",
} as const;

function panelOf({ vehicle, said, isIndoors, areas, aircraft, tubes, track }: PlanView, canDraw: boolean): Panel {
  const flight: Point[] = [
    [0, 0],
    ...(vehicle ? [vehicle.place] : []),
    ...track,
    ...tubes.flatMap(({ points }) => points),
  ];
  const whole = [...flight, ...areas.flatMap(({ role, box }) => (role === "fence" ? cornersOf(box) : []))];
  const marks = [
    ...areas.map(({ name, role, shapes, box }): Mark => {
      const isNamed = role !== "fence" && areas.length < 20;
      return { style: areaStyles[role], shapes, at: [box[0], box[1]], label: isNamed ? name : undefined };
    }),
    ...tubes.map(({ phase, radius, points }): Mark => {
      return {
        style: ["pending", "dispatched"].includes(phase) ? "planned" : "blocked",
        line: points,
        width: 2 * radius,
      };
    }),
    { style: "trail", line: track },
    ...aircraft.map(({ name, place, velocity }): Mark => {
      const inAMinute: Point = [place[0] + velocity[0] * 60, place[1] + velocity[1] * 60];
      return { style: "other", line: [place, inAMinute], at: place, label: name };
    }),
    { style: "origin", at: [0, 0], label: "H" },
    ...(vehicle ? [{ style: "self", at: vehicle.place, heading: vehicle.heading } as const] : []),
  ] satisfies Mark[];
  const axes = [
    { key: "north_m", label: "North" },
    { key: "east_m", label: "East" },
  ] as const;
  return {
    title: "Plan view",
    lines: [
      vehicle?.words ?? "The vehicle's position is unknown.",
      ...said.map((text) => `The autopilot said ${quoted(text)}.`),
    ],
    plan: {
      description: "The flight from above, north up",
      unit: "m",
      frames: isIndoors
        ? [{ name: "the room", box: boxAround(whole, 0.4) }]
        : [
            { name: "the flight", box: boxAround(flight, 70) },
            { name: "the fence", box: boxAround(whole, 70) },
          ],
      marks,
      legend: { planned: "tube", blocked: "blocked tube", trail: "track", forbidden: "keep-out" },
      drawing: canDraw ? { request: "zone", axes, size: isIndoors ? 0.5 : 40 } : undefined,
    },
  };
}

const span = z.tuple([z.number(), z.number()]).refine(([least, most]) => least < most, "a zone needs a size");

export function view(gate: ViewedGate): View {
  const viewer = new PlanViewer();
  return {
    changed: () => viewer.follow(gate.read("vehicle")),
    show(components) {
      const plan = viewer.view(gate.read, components);
      return plan && { panel: panelOf(plan, gate.isSimulated && gate.canSet("map")), extra: { plan } };
    },
    requests: {
      async zone(body, by): Promise<void> {
        const { data, error } = z.object({ north_m: span, east_m: span }).safeParse(body);
        if (error) throw new Refusal("invalid_request", z.prettifyError(error));
        if (!gate.isSimulated) throw new Refusal("invalid_request", "A zone can be drawn only on the simulator.");
        await gate.set("map", withZone(await gate.raw("map"), gate.read("vehicle"), data), by);
      },
    },
  };
}
