// A map file in the form in which its source hands it to the gate. A country's zones are kept as text, a tile at a
// time, so that the gate's own thread unpacks only those around home.
import { decodeText, isObject } from "../../../index.js";
import { type Box, boxAround, cornersOf, type Point } from "../geometry.js";
import { radians } from "../vehicle.js";
import { type Reading, readCharts } from "./chart.js";
import { at, type Chart, type Feature, type Keeps, type LatLon } from "./feature.js";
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

function featuresOf({ features, corners }: Tile): Feature[] {
  const degrees = new Float64Array(new Uint8Array(Buffer.from(corners, "base64")).buffer);
  let next = 0;
  const ringOf = (length: number): LatLon[] =>
    Array.from({ length }, () => [degrees[next++] ?? 0, degrees[next++] ?? 0]);
  return JSON.parse(features, (key, value) => (key === "rings" ? value.map(ringOf) : value));
}

/** Takes features one by one, so that a country's are never all held as objects. */
class Tiler {
  count = 0;
  private readonly groups = new Map<string, { box: Box; readonly features: string[]; readonly corners: Buffer[] }>();

  /** False for a feature that belongs in no tile. */
  takes(feature: Feature): boolean {
    const box = boxOf(feature);
    if (!box) return false;
    // By both corners, so that one large zone does not stretch the tile of many small ones.
    const key = box.map((degrees) => Math.floor(degrees / tileDegrees)).join();
    const group = this.groups.get(key) ?? { box, features: [], corners: [] };
    group.box = boxAround([...cornersOf(group.box), ...cornersOf(box)]);
    this.groups.set(key, group);
    const lengthOf = (ring: readonly LatLon[]): number => {
      const bytes = Buffer.allocUnsafe(ring.length * 16);
      const degrees = new Float64Array(bytes.buffer, bytes.byteOffset, ring.length * 2);
      ring.forEach((corner, index) => {
        degrees[2 * index] = corner[0];
        degrees[2 * index + 1] = corner[1];
      });
      group.corners.push(bytes);
      return ring.length;
    };
    const outlines = feature.outlines.map((each) => ("rings" in each ? { rings: each.rings.map(lengthOf) } : each));
    group.features.push(JSON.stringify({ ...feature, outlines }));
    this.count++;
    return true;
  }

  tiles(): Tile[] {
    return [...this.groups.values()].map(({ box, features, corners }) => ({
      box,
      features: `[${features.join()}]`,
      corners: Buffer.concat(corners).toString("base64"),
    }));
  }
}

export async function pack(bytes: Buffer, reading: Reading): Promise<Packed[]> {
  const files = isZip(bytes) ? await (await import("./kmz.js")).unzipped(bytes) : new Map([["", bytes]]);
  const isSmall = [...files.values()].reduce((sum, { length }) => sum + length, 0) <= smallBytes;
  return [...files].flatMap(([name, content]) => {
    const tiler = new Tiler();
    const keeps: Keeps = (feature) => isSmall || !tiler.takes(feature);
    const read = (): Chart[] => {
      if (name && isZip(content)) throw new Error("it is a zip inside a zip. Unpack the outer one");
      return readCharts(textOf(content), { ...reading, beside: [...files.keys()], keeps });
    };
    // Through JSON, since a source's value has no undefined in it.
    const charts: Chart[] = JSON.parse(JSON.stringify(name ? at(name, read) : read()));
    return charts.map((chart, index) => ({
      ...chart,
      tiles: index === 0 ? tiler.tiles() : [],
      count: chart.features.length + (index === 0 ? tiler.count : 0),
    }));
  });
}

export const packedIn = (raw: unknown): readonly Packed[] | undefined =>
  isObject(raw) && Array.isArray(raw.packed_maps) ? raw.packed_maps : undefined;

export const unpack = ({ tiles }: Packed, isWanted: (box: Box) => boolean): Feature[] =>
  tiles.filter(({ box }) => isWanted(box)).flatMap(featuresOf);
