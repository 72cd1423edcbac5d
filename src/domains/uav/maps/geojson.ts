// GeoJSON as GIS tools and aviation authorities export it. What is not understood makes the whole map unreadable: a
// zone is never dropped.
import { instantOf, isObject, quoted } from "../../../index.js";
import type { Role } from "./area.js";
import { isEd269Feature, isEd318Feature, namesOf, readEd269Feature, readEd318Feature } from "./eurocae.js";
import { isFacilityCell, readFacilityCell } from "./facility-map.js";
import { all, at, type Chart, type Feature, type Keeps, listOf, nameOf, type Place, whereIs } from "./feature.js";
import { outlinesOf, positionOf } from "./outlines.js";
import { boundsOf, type Properties, propertiesOf, radiusOfPoints, roleOf, roleWordOf } from "./properties.js";

type Fields = Record<string, unknown>;
type Read = readonly [format: string, zones: readonly Omit<Feature, "where">[]];

export function readGeoJson(raw: Fields, role?: Role, keeps: Keeps = all): Chart {
  expectDegrees(raw);
  const given =
    raw.type === "FeatureCollection"
      ? listOf(raw.features, "features")
      : [raw.type === "Feature" ? raw : { type: "Feature", geometry: raw }];
  const [formats, places] = [new Set<string>(), [] as Place[]];
  const features = given.flatMap((feature, index) => {
    const fields = isObject(feature) && isObject(feature.properties) ? feature.properties : {};
    const properties = propertiesOf(Object.entries(fields));
    const name =
      nameOf(properties.get("name") ?? (isObject(feature) ? feature.id : undefined) ?? properties.get("id")) ??
      ("identifier" in fields ? namesOf(fields)[0] : undefined);
    const where = whereIs("feature", index, name);
    return at(where, () => {
      if (!isObject(feature) || feature.type !== "Feature")
        throw new Error('it is not an object with "type": "Feature"');
      if (!isObject(feature.properties ?? {})) throw new Error("its properties must be an object or null");
      expectDegrees(feature);
      const { geometry } = feature;
      const isPlace = roleWordOf(properties) === "place" && !properties.has("radius_m");
      if (name && isPlace && isObject(geometry) && geometry.type === "Point") {
        places.push({ name, at: positionOf(geometry.coordinates) });
        return [];
      }
      const [format, zones] = readFeature(feature, properties, name ?? `feature ${index + 1}`, role);
      if (zones.some(({ outlines }) => outlines.length === 0))
        throw new Error("its geometry is empty. Draw it, or delete the feature");
      formats.add(format);
      return zones.map((zone) => ({ ...zone, where })).filter(keeps);
    });
  });
  const validTo = isObject(raw.metadata) ? instantOf(raw.metadata.validTo) : undefined;
  const format = [...formats].join(" and ") || "GeoJSON";
  return { format, features, places, ...(validTo !== undefined && { validUntil: validTo / 1000 }) };
}

/** A `role` says that the feature is the pilot's own, whatever else it has. */
function readFeature(feature: Fields, properties: Properties, name: string, role?: Role): Read {
  if (!["fence", "controlled", "keep_out"].includes(roleWordOf(properties))) {
    if (isEd269Feature(feature)) return ["ED-269", readEd269Feature(feature, name)];
    if (isEd318Feature(feature)) return ["ED-318", readEd318Feature(feature, name)];
    if (isFacilityCell(properties)) return ["UAS Facility Map", [readFacilityCell(feature.geometry, properties)]];
  }
  const outlines = outlinesOf(feature.geometry, () => radiusOfPoints(properties));
  return ["GeoJSON", [{ name, role: roleOf(properties, role), bounds: boundsOf(properties), outlines }]];
}

function expectDegrees({ crs }: Fields): void {
  if (crs === undefined || crs === null || /CRS84|\b4326\b|\b4979\b/i.test(JSON.stringify(crs))) return;
  throw new Error(`its crs is ${quoted(crs, 100)}. Export it as WGS 84 (EPSG:4326)`);
}
