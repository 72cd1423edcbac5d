// A QGroundControl .plan file: its fence, and its mission. Rally points are not the gate's business.
import { isObject, quoted } from "../../../index.js";
import {
  at,
  type Chart,
  type Feature,
  type LatLon,
  latLon,
  listOf,
  type Outline,
  radiusOf,
  ringOf,
} from "./feature.js";
import { readMission } from "./mission.js";

type Item = Record<string, unknown>;

function positionOf(value: unknown): LatLon {
  const [lat, lon] = listOf(value, "a position");
  return latLon(lat, lon, "latitude first");
}

const polygonOf = ({ polygon }: Item): Outline => ({ rings: [ringOf(listOf(polygon, "polygon").map(positionOf))] });

function circleOf({ circle, homeCentered }: Item): Outline {
  if (!isObject(circle)) throw new Error("it has no circle");
  const isAroundHome = homeCentered === true || circle.homeCentered === true;
  return { center: isAroundHome ? "home" : positionOf(circle.center), radius: radiusOf(circle.radius, "radius") };
}

function readFence(geoFence: unknown): Feature[] {
  if (!isObject(geoFence)) throw new Error("the plan has no geoFence. Save it again with QGroundControl");
  const read = (kind: string, items: unknown, outlineOf: (item: Item) => Outline): Feature[] =>
    listOf(items, `geoFence.${kind}s`).map((item, index) => {
      const where = `geoFence ${kind} ${index + 1}`;
      return at(where, () => {
        if (!isObject(item) || typeof item.inclusion !== "boolean") throw new Error("inclusion must be true or false");
        const name = `${item.inclusion ? "inclusion" : "exclusion"} ${kind} ${index + 1}`;
        return { name, where, role: item.inclusion ? "fence" : "keep_out", bounds: {}, outlines: [outlineOf(item)] };
      });
    });
  if (geoFence.version === 1) {
    const polygon = listOf(geoFence.polygon, "geoFence.polygon");
    return read("polygon", polygon.length === 0 ? [] : [{ inclusion: true, polygon }], polygonOf);
  }
  if (geoFence.version !== 2)
    throw new Error(`geoFence.version is ${quoted(geoFence.version)}, and only 1 and 2 are known`);
  return [...read("polygon", geoFence.polygons ?? [], polygonOf), ...read("circle", geoFence.circles ?? [], circleOf)];
}

export function readPlan({ geoFence, mission }: Item, name: string): Chart {
  const plan = readMission(mission, name);
  return { format: "QGroundControl plan", features: readFence(geoFence), places: [], ...(plan && { plan }) };
}
