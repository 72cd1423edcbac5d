// Formats that pilots have and the gate does not read. They are named, so that nobody looks for a fault in the file.

export const supported = "GeoJSON, ED-269, ED-318, the FAA's UAS Facility Map, KML, KMZ and QGroundControl plans";

export const unsupported = (format: string): Error =>
  new Error(`it is ${format}, which is not supported. The gate reads ${supported}: download or export one of those`);

const byFirstBytes: readonly (readonly [string, string])[] = [
  ["\0\0\x27\x0a", "a shapefile"],
  ["SQLite format 3", "a GeoPackage"],
  ["%PDF", "a PDF"],
  ["\x1f\x8b", "compressed with gzip"],
];

const byText: readonly (readonly [RegExp, string])[] = [
  [/^QGC WPL/, "a waypoint list of Mission Planner"],
  [/^#saved by (APM|Mission) Planner/i, "a polygon or fence file of Mission Planner"],
  [/^AC [A-Z]+ *(\*.*)?$/m, "OpenAir"],
];

export function expectKnownBytes(bytes: Buffer): void {
  const start = bytes.toString("latin1", 0, 16);
  const found = byFirstBytes.find(([first]) => start.startsWith(first));
  if (found) throw unsupported(found[1]);
}

export function expectKnownText(text: string): void {
  const found = byText.find(([pattern]) => pattern.test(text.slice(0, 100_000).trimStart()));
  if (found) throw unsupported(found[1]);
}

export function expectKnownJson(raw: Record<string, unknown>): void {
  if (raw.type === "Topology") throw unsupported("TopoJSON");
  if ("geometryType" in raw || "spatialReference" in raw) throw unsupported("Esri JSON (ask ArcGIS for f=geojson)");
  // ArcGIS gives a few thousand features at a time, and says so only here.
  const { properties } = raw as { properties?: { exceededTransferLimit?: unknown } };
  if ((raw.exceededTransferLimit ?? properties?.exceededTransferLimit) === true)
    throw new Error("it is one page of a longer ArcGIS answer (exceededTransferLimit). Download a smaller region");
}
