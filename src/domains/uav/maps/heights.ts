// A published floor or ceiling, as metres above home. What is in doubt makes a zone taller, never shorter.
import { quoted } from "../../../index.js";
import { foot, type Home, rounded } from "../vehicle.js";

const references = ["AGL", "AMSL", "WGS84"] as const;
export type Height = { readonly metres: number; readonly above?: (typeof references)[number] };
export type Heights = { readonly floor?: Height; readonly ceiling?: Height };

/** The sea is at most this far above or below the ellipsoid. */
const geoidM = 110;
const units: ReadonlyMap<string, number> = new Map([
  ["M", 1],
  ["FT", foot],
]);
const aboveInWords = { AGL: "above ground", AMSL: "above sea level", WGS84: "above the ellipsoid" };

export const numeric = (value: unknown): unknown =>
  typeof value === "string" && /^\s*-?\d+(\.\d+)?\s*$/.test(value) ? Number(value) : value;

export type Limit = Readonly<Record<"value" | "unit" | "reference", unknown>>;

function heightOf(
  { value: given, unit, reference }: Limit,
  end: keyof Heights,
  doubts: Set<string>,
): Height | undefined {
  const value = numeric(given);
  if (typeof value !== "number" || !Number.isFinite(value)) {
    if ((given ?? "") !== "") doubts.add(`its ${end} ${quoted(given, 20)} is not a number, so it has none`);
    return undefined;
  }
  const above = references.find((word) => word === String(reference).trim().toUpperCase());
  // Nothing flies under the ground, and the ground can be lower than home, or than the sea.
  if (end === "floor" && value <= 0) return undefined;
  if (value === 0) {
    doubts.add("its ceiling is 0, which may stand for none, so it has none");
    return undefined;
  }
  const scale = units.get(String(unit).trim().toUpperCase());
  if (!scale) doubts.add(`its unit is ${quoted(unit, 20)}, so a floor is read in feet and a ceiling in metres`);
  if (!above) doubts.add(`its ${end} has no known reference, so it holds above ground and above sea level`);
  if (above === "WGS84") doubts.add(`its ${end} is above the ellipsoid, so it is moved out by ${geoidM} m`);
  return { metres: value * (scale ?? (end === "floor" ? foot : 1)), ...(above && { above }) };
}

/** The heights, and the same in the file's own figures. */
export function heightsOf(lower: Limit, upper: Limit, doubts: Set<string>): { heights: Heights; words: string } {
  const [floor, ceiling] = [heightOf(lower, "floor", doubts), heightOf(upper, "ceiling", doubts)];
  const said = ({ value, unit }: Limit, { above }: Height): string =>
    `${Number(value)} ${units.has(String(unit).trim().toUpperCase()) ? String(unit).trim().toLowerCase() : "units"}${above ? ` ${aboveInWords[above]}` : ""}`;
  if (floor && ceiling && floor.above === ceiling.above && floor.metres >= ceiling.metres) {
    doubts.add("its floor is not below its ceiling, so it holds at every height");
    return { heights: {}, words: "at every height" };
  }
  const words = `from ${floor ? said(lower, floor) : "the ground"} ${ceiling ? `to ${said(upper, ceiling)}` : "up"}`;
  return { heights: { floor, ceiling }, words: floor || ceiling ? words : "at every height" };
}

/** The gate has no terrain, so the ground is taken to be level with home, give or take `terrainM`. */
export function aboveHome(
  { floor, ceiling }: Heights,
  home: Home,
  terrainM: number,
): { floor_m?: number; ceiling_m?: number } {
  const convert = ({ metres, above }: Height, outward: 1 | -1): number => {
    const [ground, sea] = [metres + outward * terrainM, metres - home.amsl_m];
    const either = outward * Math.max(outward * ground, outward * sea);
    return rounded(above ? { AGL: ground, AMSL: sea, WGS84: sea + outward * geoidM }[above] : either);
  };
  return { ...(floor && { floor_m: convert(floor, -1) }), ...(ceiling && { ceiling_m: convert(ceiling, 1) }) };
}
