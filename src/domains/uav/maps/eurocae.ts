// Europe's UAS geographical zones: EUROCAE ED-269, and its successor ED-318, which is GeoJSON.
import { isObject, quoted } from "../../../index.js";
import type { Area } from "./area.js";
import { type Feature, nameOf, radiusOf } from "./feature.js";
import { heightsOf, type Limit, numeric } from "./heights.js";
import { outlinesOf } from "./outlines.js";
import { asList, periodsOf } from "./schedule.js";

type Fields = Record<string, unknown>;
type Zone = Omit<Feature, "where">;

/** ED-269 spells it with an S, and ED-318 with a Z. */
const roleOf: ReadonlyMap<string, Area["role"]> = new Map([
  ["PROHIBITED", "keep_out"],
  ["REQ_AUTHORISATION", "controlled"],
  ["REQ_AUTHORIZATION", "controlled"],
  ["CONDITIONAL", "controlled"],
  ["USPACE", "controlled"],
  ["NO_RESTRICTION", "unrestricted"],
]);

const wordOf = (value: unknown): string => (typeof value === "string" ? value.trim().toUpperCase() : "");
const fieldsOf = (value: unknown): Fields => (isObject(value) ? value : {});

interface Volume {
  readonly geometry: unknown;
  readonly radius: unknown;
  readonly lower: Limit;
  readonly upper: Limit;
}

/** ED-318 gives a name in several languages. English comes first. */
export function namesOf({ name, identifier }: Fields): string[] {
  const isEnglish = (entry: unknown): number => Number(/^en/i.test(String(fieldsOf(entry).lang)));
  const entries = asList(name).sort((a, b) => isEnglish(b) - isEnglish(a));
  const names = [...entries.map((entry) => (isObject(entry) ? entry.text : entry)), identifier];
  return [...new Set(names.flatMap((each) => nameOf(each) || []))];
}

function zonesOf(fields: Fields, restriction: unknown, times: unknown, volumes: Volume[], fallback: string): Zone[] {
  if (volumes.length === 0) throw new Error("it has no geometry");
  const [name = fallback, ...aliases] = namesOf(fields);
  const word = wordOf(restriction);
  const role = roleOf.get(word) ?? "keep_out";
  const common = new Set<string>();
  if (!roleOf.has(word)) common.add(`its restriction ${quoted(restriction, 40)} is not known, so it is keep-out`);
  if (word === "CONDITIONAL") common.add("the gate cannot judge its conditions, so it needs an authorization");
  const periods = periodsOf(times, common);
  const [only] = periods?.length === 1 ? periods : [];
  const bounds = only && !only.weekly ? only : periods ? { periods } : {};
  return volumes.map(({ geometry, radius, lower, upper }): Zone => {
    const doubts = new Set(common);
    const { heights, words } = heightsOf(lower, upper, doubts);
    const outlines = outlinesOf(geometry, () => {
      if (wordOf(upper.unit) === "FT") doubts.add("its heights are in feet, and its radius is read in metres");
      return radiusOf(numeric(radius), "its circle's radius");
    });
    if (outlines.length === 0) throw new Error("its geometry is empty");
    const identifier = nameOf(fields.identifier);
    const published = { ...(identifier && { identifier }), aliases, restriction: nameOf(word) ?? "", heights: words };
    return { name, role, bounds, heights, outlines, published, doubts: [...doubts] };
  });
}

export const isEd269Zone = (value: unknown): boolean =>
  isObject(value) &&
  !["Feature", "FeatureCollection"].includes(String(value.type)) &&
  (("restriction" in value && "identifier" in value) ||
    asList(value.geometry).some((volume) => "horizontalProjection" in fieldsOf(volume)));

function ed269Volume(given: unknown): Volume {
  const { horizontalProjection, uomDimensions: unit, ...limits } = fieldsOf(given);
  const { type, center, radius } = fieldsOf(horizontalProjection);
  return {
    geometry: type === "Circle" ? { type: "Point", coordinates: center } : horizontalProjection,
    radius,
    lower: { value: limits.lowerLimit, unit, reference: limits.lowerVerticalReference },
    upper: { value: limits.upperLimit, unit, reference: limits.upperVerticalReference },
  };
}

export const readEd269Zone = (zone: Fields, fallback: string): Zone[] =>
  zonesOf(zone, zone.restriction, zone.applicability, asList(zone.geometry).map(ed269Volume), fallback);

/** Some countries publish ED-269's fields as the properties of GeoJSON features. */
export const isEd269Feature = ({ properties }: Fields): boolean =>
  isObject(properties) && "identifier" in properties && roleOf.has(wordOf(properties.restriction));

export function readEd269Feature({ properties, geometry }: Fields, fallback: string): Zone[] {
  const zone = fieldsOf(properties);
  const volumes = asList(zone.geometry).filter((volume) => "horizontalProjection" in fieldsOf(volume));
  return readEd269Zone(
    { ...zone, geometry: volumes[0] ? volumes : { ...zone, horizontalProjection: geometry } },
    fallback,
  );
}

export function isEd318Feature({ properties, geometry }: Fields): boolean {
  const { layer, geometries, extent } = fieldsOf(geometry);
  const hasLayer = [layer, extent, ...asList(geometries).map((inner) => fieldsOf(inner).layer)].some(isObject);
  return hasLayer || (isObject(properties) && "identifier" in properties && roleOf.has(wordOf(properties.type)));
}

/** A zone of several layers is a GeometryCollection. The standard's default unit is the metre. */
function ed318Volumes(geometry: unknown, outer?: unknown): Volume[] {
  const { type, geometries, extent, layer = outer } = fieldsOf(geometry);
  if (type === "GeometryCollection") return asList(geometries).flatMap((inner) => ed318Volumes(inner, layer));
  const { lower, lowerReference, upper, upperReference, uom } = fieldsOf(layer);
  return [
    {
      geometry,
      radius: fieldsOf(extent).radius,
      lower: { value: lower, unit: uom ?? "m", reference: lowerReference },
      upper: { value: upper, unit: uom ?? "m", reference: upperReference },
    },
  ];
}

export function readEd318Feature({ properties, geometry }: Fields, fallback: string): Zone[] {
  const zone = fieldsOf(properties);
  return zonesOf(zone, zone.type, zone.limitedApplicability, ed318Volumes(geometry), fallback);
}
