// Tells a map's format by its content, and reads it. Nothing here depends on where home is.
import { isObject, parseSyntax } from "../../../index.js";
import type { Role } from "./area.js";
import { isEd269Zone, namesOf, readEd269Zone } from "./eurocae.js";
import { all, at, type Chart, type Keeps, listOf, whereIs } from "./feature.js";
import { readGeoJson } from "./geojson.js";
import { readKml } from "./kml.js";
import { readPlan } from "./qgroundcontrol.js";
import { expectKnownJson, expectKnownText, supported } from "./unsupported.js";

export interface Reading {
  /** For the shapes of a pilot's own file that name none. */
  readonly role?: Role;
  /** What a plan's mission is flown by. */
  readonly planName?: string;
  readonly syntax?: "json" | "yaml";
  /** The other files of its archive. */
  readonly beside?: readonly string[];
  readonly keeps?: Keeps;
}

function readEd269(zones: readonly unknown[], keeps: Keeps = all): Chart {
  const features = zones.flatMap((zone, index) => {
    const where = whereIs("zone", index, isObject(zone) ? namesOf(zone).at(-1) : undefined);
    return at(where, () => {
      if (!isObject(zone)) throw new Error("it is not an object");
      return readEd269Zone(zone, `zone ${index + 1}`)
        .map((feature) => ({ ...feature, where }))
        .filter(keeps);
    });
  });
  return { format: "ED-269", features, places: [] };
}

function readValue(raw: unknown, reading: Reading): Chart[] {
  if (Array.isArray(raw) && raw.some(isEd269Zone)) return [readEd269(raw, reading.keeps)];
  if (Array.isArray(raw) && raw.length > 0)
    return raw.flatMap((inner, index) => at(`map ${index + 1}`, () => readCharts(inner, reading)));
  if (isObject(raw)) {
    expectKnownJson(raw);
    const zones = raw.UASZoneList ?? raw.features;
    if (raw.fileType === "Plan") return [readPlan(raw, reading.planName ?? "plan")];
    if (isEd269Zone(raw)) return [readEd269([raw], reading.keeps)];
    if ("UASZoneList" in raw || (Array.isArray(zones) && zones.some(isEd269Zone)))
      return [readEd269(listOf(zones, "UASZoneList"), reading.keeps)];
    if (raw.type !== undefined) return [readGeoJson(raw, reading.role, reading.keeps)];
  }
  throw new Error(`it is neither GeoJSON nor another map that the gate reads, which are ${supported}`);
}

/** From a value, a file's text, or a list of those. */
export function readCharts(raw: unknown, reading: Reading = {}): Chart[] {
  if (typeof raw !== "string") return readValue(raw, reading);
  if (/^\s*</.test(raw)) return [readKml(raw.trimStart(), reading.role, reading.beside, reading.keeps)];
  if (!/^\s*[[{]/.test(raw)) expectKnownText(raw);
  const value = parseSyntax(reading.syntax ?? "json", raw);
  return readValue(value, reading);
}
