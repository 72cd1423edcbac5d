// GeoJSON's geometries, which the official formats use too.
import { isObject, quoted } from "../../../index.js";
import { type LatLon, latLon, listOf, type Outline, ringOf } from "./feature.js";

export function positionOf(value: unknown): LatLon {
  const [lon, lat] = listOf(value, "a position");
  return latLon(lat, lon, "longitude first");
}

function polygonOf(value: unknown): Outline {
  const rings = listOf(value, "a polygon").map((ring) => ringOf(listOf(ring, "a ring").map(positionOf)));
  if (rings.length === 0) throw new Error("a polygon has no ring");
  return { rings };
}

/** `radiusOfPoints` throws for a feature whose points have none. */
export function outlinesOf(geometry: unknown, radiusOfPoints: () => number): Outline[] {
  if (!isObject(geometry)) throw new Error("it has no geometry. Draw it, or delete the feature");
  const circle = (value: unknown): Outline => ({ radius: radiusOfPoints(), center: positionOf(value) });
  switch (geometry.type) {
    case "Polygon":
      return [polygonOf(geometry.coordinates)];
    case "MultiPolygon":
      return listOf(geometry.coordinates, "coordinates").map(polygonOf);
    case "Point":
      return [circle(geometry.coordinates)];
    case "MultiPoint":
      return listOf(geometry.coordinates, "coordinates").map(circle);
    case "GeometryCollection":
      return listOf(geometry.geometries, "geometries").flatMap((inner) => outlinesOf(inner, radiusOfPoints));
    default:
      throw new Error(
        `its type is ${quoted(geometry.type)}, which is not an area. Use a Polygon, a MultiPolygon, or a Point with radius_m`,
      );
  }
}
