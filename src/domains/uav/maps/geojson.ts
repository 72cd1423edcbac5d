// GeoJSON as GIS tools export it. What is not understood makes the whole map unreadable: a zone is never dropped.
import { instantOf, isObject, quoted } from "../../../index.js";
import type { Home } from "../vehicle.js";
import type { Area, Bounds } from "./area.js";
import { areasOf, at, type LatLon, latLon, listOf, type Outline, radiusOf, ringOf } from "./feature.js";

type Properties = ReadonlyMap<string, unknown>;

export function readGeoJson(raw: Record<string, unknown>, home: Home): Area[] {
  expectDegrees(raw);
  const features =
    raw.type === "FeatureCollection"
      ? listOf(raw.features, "features")
      : [raw.type === "Feature" ? raw : { type: "Feature", geometry: raw }];
  return features.flatMap((feature, index) => {
    const properties = propertiesOf(feature);
    const given = properties.get("name") ?? (isObject(feature) ? feature.id : undefined) ?? properties.get("id");
    const name =
      typeof given === "string" || typeof given === "number" ? String(given).normalize().slice(0, 80) : undefined;
    return at(`feature ${index + 1}${name === undefined ? "" : ` (${quoted(name)})`}`, () => {
      if (!isObject(feature) || feature.type !== "Feature")
        throw new Error('it is not an object with "type": "Feature"');
      if (!isObject(feature.properties ?? {})) throw new Error("its properties must be an object or null");
      expectDegrees(feature);
      const word = String(properties.get("role")).trim().toLowerCase();
      const role = word === "fence" || word === "controlled" ? word : "keep_out";
      const outlines = outlinesOf(feature.geometry, properties);
      if (outlines.length === 0) throw new Error("its geometry is empty. Draw it, or delete the feature");
      return areasOf({ name: name ?? `feature ${index + 1}`, role, bounds: boundsOf(properties), outlines }, home);
    });
  });
}

function expectDegrees({ crs }: Record<string, unknown>): void {
  if (crs === undefined || crs === null || /CRS84|\b4326\b|\b4979\b/i.test(JSON.stringify(crs))) return;
  throw new Error(`its crs is ${quoted(crs, 100)}. Export it as WGS 84 (EPSG:4326)`);
}

/** Tables give every feature every column, so an empty cell is no value. Some write their columns in capitals. */
function propertiesOf(feature: unknown): Properties {
  const given = isObject(feature) && isObject(feature.properties) ? Object.entries(feature.properties) : [];
  const filled = given.filter(([, value]) => value !== null && (typeof value !== "string" || value.trim() !== ""));
  return new Map(filled.map(([key, value]) => [key.trim().toLowerCase(), value]));
}

const numeric = (value: unknown): unknown =>
  typeof value === "string" && /^\s*-?\d+(\.\d+)?\s*$/.test(value) ? Number(value) : value;

function boundsOf(properties: Properties): Bounds {
  const bounds: { -readonly [Key in keyof Bounds]: Bounds[Key] } = {};
  for (const key of (["floor_m", "ceiling_m"] as const).filter((name) => properties.has(name))) {
    const value = numeric(properties.get(key));
    if (typeof value !== "number")
      throw new Error(`${key} is ${quoted(value)}, and must be a number of metres, as in 30.5`);
    bounds[key] = value;
  }
  for (const key of (["from", "until"] as const).filter((name) => properties.has(name)))
    bounds[key] = epochSeconds(key, properties.get(key));
  if ((bounds.floor_m ?? Number.NaN) > (bounds.ceiling_m ?? Number.NaN)) throw new Error("floor_m is above ceiling_m");
  if ((bounds.from ?? Number.NaN) >= (bounds.until ?? Number.NaN)) throw new Error("until is not after from");
  return bounds;
}

/** ArcGIS writes dates as epoch milliseconds. A small number, such as 20261221, is some other way to write one. */
export function epochSeconds(name: string, given: unknown): number {
  const value = numeric(given);
  const ms =
    typeof value !== "number"
      ? instantOf(value)
      : [value * 1000, value].find((reading) => reading >= 1e12 && reading < 1e13);
  if (ms !== undefined) return ms / 1000;
  throw new Error(
    `${name} is ${quoted(given)}, which is not one clear instant. Give the date, the time and the zone, as in 2027-03-14T09:30:00Z`,
  );
}

function positionOf(value: unknown): LatLon {
  const [lon, lat] = listOf(value, "a position");
  return latLon(lat, lon, "longitude first");
}

function outlinesOf(geometry: unknown, properties: Properties): Outline[] {
  if (!isObject(geometry)) throw new Error("it has no geometry. Draw it, or delete the feature");
  const polygon = (value: unknown): Outline => {
    const rings = listOf(value, "a polygon").map((ring) => ringOf(listOf(ring, "a ring").map(positionOf)));
    if (rings.length === 0) throw new Error("a polygon has no ring");
    return { rings };
  };
  const circle = (value: unknown): Outline => {
    if (!properties.has("radius_m"))
      throw new Error("a point covers nothing. Give it the property radius_m, or delete it");
    return { center: positionOf(value), radius: radiusOf(numeric(properties.get("radius_m")), "radius_m") };
  };
  switch (geometry.type) {
    case "Polygon":
      return [polygon(geometry.coordinates)];
    case "MultiPolygon":
      return listOf(geometry.coordinates, "coordinates").map(polygon);
    case "Point":
      return [circle(geometry.coordinates)];
    case "MultiPoint":
      return listOf(geometry.coordinates, "coordinates").map(circle);
    case "GeometryCollection":
      return listOf(geometry.geometries, "geometries").flatMap((inner) => outlinesOf(inner, properties));
    default:
      throw new Error(
        `its type is ${quoted(geometry.type)}, which is not an area. Use a Polygon, a MultiPolygon, or a Point with radius_m`,
      );
  }
}
