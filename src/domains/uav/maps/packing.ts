// A map file in the form in which its source hands it to the gate. A country's zones are kept as text, a tile at a
// time, so that the gate's own thread unpacks only those around home.
import { decodeText, isObject } from "../../../index.js";
import { type Box, boxAround, cornersOf, type Point } from "../geometry.js";
import { radians } from "../vehicle.js";
import { type Reading, readCharts } from "./chart.js";
import { at, type Chart, type Feature, type LatLon } from "./feature.js";
import { expectKnownBytes } from "./unsupported.js";

/** Its box is in degrees. The corners of its rings are apart, as bytes, since printing them as numbers takes longer than all the rest. */
export type Tile = { readonly box: Box; readonly features: string; readonly corners: string };
export type Packed = Chart & { readonly tiles: readonly Tile[]; readonly count: number };

/** A file up to this size is read on the gate's thread, and all of it is kept. */
export const smallBytes = 256 * 1024;
const tileDegrees = 0.1;
const leastMetresPerDegree = 110_000;

export const isZip = (bytes: Buffer): boolean => bytes.toString("latin1", 0, 2) === "PK";

/** XML may name an encoding of its own. */
function textOf(bytes: Buffer): string {
  expectKnownBytes(bytes);
  const isLatin = /^\s*<\?xml[^>]*encoding=["'](iso-8859-1|windows-1252)["']/i.test(bytes.toString("latin1", 0, 200));
  try {
    return decodeText(bytes);
  } catch (error) {
    if (!isLatin) throw error;
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** A box in degrees, grown by so many metres. Past a pole or the antimeridian, it goes all the way round. */
export function grown([south, west, north, east]: Box, metres: number): Box {
  const up = metres / leastMetresPerDegree;
  const farthest = Math.min(89.99, Math.max(Math.abs(south), Math.abs(north)) + up);
  const across = up / Math.cos(radians(farthest));
  const isRound = west - across < -180 || east + across > 180;
  return [south - up, isRound ? -180 : west - across, north + up, isRound ? 180 : east + across];
}

/** Undefined for what matters wherever home is. */
function boxOf({ role, outlines }: Feature): Box | undefined {
  const corners: Point[] = [];
  for (const outline of outlines) {
    if ("rings" in outline) corners.push(...cornersOf(boxAround(outline.rings[0] ?? [])));
    else if (outline.center === "home") return undefined;
    else corners.push(...cornersOf(grown(boxAround([outline.center]), outline.radius)));
  }
  return role === "fence" ? undefined : boxAround(corners);
}

function tileOf(box: Box, features: readonly Feature[]): Tile {
  const degrees: number[] = [];
  const lengthOf = (ring: readonly LatLon[]): number => {
    for (const corner of ring) degrees.push(corner[0], corner[1]);
    return ring.length;
  };
  const bare = features.map((feature) => ({
    ...feature,
    outlines: feature.outlines.map((outline) =>
      "rings" in outline ? { rings: outline.rings.map(lengthOf) } : outline,
    ),
  }));
  return {
    box,
    features: JSON.stringify(bare),
    corners: Buffer.from(new Float64Array(degrees).buffer).toString("base64"),
  };
}

function featuresOf({ features, corners }: Tile): Feature[] {
  const degrees = new Float64Array(new Uint8Array(Buffer.from(corners, "base64")).buffer);
  let next = 0;
  const ringOf = (length: number): LatLon[] =>
    Array.from({ length }, () => [degrees[next++] ?? 0, degrees[next++] ?? 0]);
  return JSON.parse(features, (key, value) => (key === "rings" ? value.map(ringOf) : value));
}

function tiled(chart: Chart): Packed {
  const features: Feature[] = [];
  const groups = new Map<string, { box: Box; readonly features: Feature[] }>();
  for (const feature of chart.features) {
    const box = boxOf(feature);
    if (!box) features.push(feature);
    if (!box) continue;
    // By both corners, so that one large zone does not stretch the tile of many small ones.
    const key = box.map((degrees) => Math.floor(degrees / tileDegrees)).join();
    const group = groups.get(key) ?? { box, features: [] };
    group.box = boxAround([...cornersOf(group.box), ...cornersOf(box)]);
    groups.set(key, group);
    group.features.push(feature);
  }
  const tiles = [...groups.values()].map(({ box, features: inside }) => tileOf(box, inside));
  return { ...chart, features, tiles, count: chart.features.length };
}

export async function pack(bytes: Buffer, reading: Reading): Promise<Packed[]> {
  const files = isZip(bytes) ? await (await import("./kmz.js")).unzipped(bytes) : new Map([["", bytes]]);
  const isSmall = [...files.values()].reduce((sum, { length }) => sum + length, 0) <= smallBytes;
  const charts = [...files].flatMap(([name, content]) => {
    const read = (): Chart[] => {
      if (name && isZip(content)) throw new Error("it is a zip inside a zip. Unpack the outer one");
      return readCharts(textOf(content), { ...reading, beside: [...files.keys()] });
    };
    return name ? at(name, read) : read();
  });
  // Through JSON, since a source's value has no undefined in it.
  const whole = (chart: Chart): Packed => ({ ...chart, tiles: [], count: chart.features.length });
  return charts.map((chart) => (isSmall ? JSON.parse(JSON.stringify(whole(chart))) : tiled(chart)));
}

export const packedIn = (raw: unknown): readonly Packed[] | undefined =>
  isObject(raw) && Array.isArray(raw.packed_maps) ? raw.packed_maps : undefined;

export const unpack = ({ tiles }: Packed, isWanted: (box: Box) => boolean): Feature[] =>
  tiles.filter(({ box }) => isWanted(box)).flatMap(featuresOf);
