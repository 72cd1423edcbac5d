// A map in words: briefly for the agent, and in full for `halo doctor`.
import { deepFreeze, type Finding, type Json, quoted } from "../../../index.js";
import { cornersOf, distance, type Point } from "../geometry.js";
import { rounded } from "../vehicle.js";
import { type Area, clearance, holdsDuring } from "./area.js";
import { type AirMap, materialOf } from "./map.js";
import { isoTime, periodInWords } from "./schedule.js";

const mostShown = 12;
const mostListed = 25;
const views = new WeakMap<AirMap, Json>();

const short = ([north, east]: Point): Json => [rounded(north, 1), rounded(east, 1)];

const byDistance = (areas: readonly Area[]): { area: Area; away: number }[] =>
  areas.map((area) => ({ area, away: clearance(area, [0, 0]) })).sort((a, b) => a.away - b.away);

const nearestPlaces = ({ places = [] }: AirMap, most: number): NonNullable<AirMap["places"]> =>
  places.toSorted((a, b) => distance([0, 0], a.point) - distance([0, 0], b.point)).slice(0, most);

function showArea({ name, shapes, box, floor_m, ceiling_m, from, until, periods, published }: Area): Json {
  const [shape] = shapes.length === 1 ? shapes : [];
  const ring = shape && "rings" in shape && shape.rings.length === 1 ? shape.rings[0] : undefined;
  let outline: Json = { somewhere_within_north_east_m: cornersOf(box).map(short) };
  if (shape && "center" in shape) outline = { center_north_east_m: short(shape.center), radius_m: shape.radius };
  if (ring && ring.length <= 12) outline = { corners_north_east_m: ring.map(short) };
  const more = Object.entries({
    id: published?.identifier,
    restriction: published?.restriction,
    floor_m,
    ceiling_m,
    from: from && isoTime(from),
    until: until && isoTime(until),
    times: periods?.slice(0, 3).map(periodInWords),
  });
  return { name, ...outline, ...(Object.fromEntries(more.filter(([, value]) => value !== undefined)) as object) };
}

/** What the agent is shown: the areas and places nearest to home, each small enough to read. */
export function showMap(map: AirMap): Json {
  const known = views.get(map);
  if (known) return known;
  const { epoch, fence_epoch, fences, places = [], plans = [] } = map;
  const material = byDistance(materialOf(map));
  const withRole = (role: Area["role"]): Json[] =>
    material.slice(0, mostShown).flatMap(({ area }) => (area.role === role ? [showArea(area)] : []));
  const unrestricted = materialOf({ fences, areas: map.unrestricted ?? [] }).slice(0, mostShown);
  const view = deepFreeze({
    epoch,
    fence_epoch,
    fence: fences.slice(0, mostShown).map(showArea),
    zones: withRole("keep_out"),
    controlled: withRole("controlled"),
    ...(material.length > mostShown && { areas_not_shown: material.length - mostShown }),
    ...(unrestricted.length > 0 && { unrestricted: unrestricted.map(({ name }) => name) }),
    ...(places.length > 0 && {
      places: nearestPlaces(map, mostShown).map(({ name, point }) => ({ name, north_east_m: short(point) })),
    }),
    ...(places.length > mostShown && { places_not_shown: places.length - mostShown }),
    ...(plans.length > 0 && {
      plans: plans.map(
        ({ name, legs, refused }): Json => (refused ? { name, refused } : { name, waypoints: legs.length }),
      ),
    }),
  });
  views.set(map, view);
  return view;
}

const length = (metres: number): string =>
  metres < 1000 ? `${rounded(metres, metres < 10 ? 1 : 0)} m` : `${rounded(metres / 1000, 1)} km`;

const meanings = {
  keep_out: "Keep out",
  controlled: "Needs an authorization",
  fence: "Stay inside",
  unrestricted: "No restriction",
};

function heightsInWords({ floor_m, ceiling_m, published }: Area): string {
  const limits = [floor_m !== undefined && `from ${floor_m} m`, ceiling_m !== undefined && `up to ${ceiling_m} m`];
  if (!limits.some(Boolean)) return "at every height";
  const flown = `${limits.filter(Boolean).join(" ")} above home`;
  return published ? `${published.heights}, which is ${flown}` : flown;
}

function aboutArea({ area, away }: { area: Area; away: number }, now: number): Finding {
  const { name, role, published, from, until, periods, ceiling_m = 0, doubts: given = [] } = area;
  const times = (periods ?? [{ from, until }]).slice(0, 5).map(periodInWords).join("; ");
  const when = times ? `${times}, so ${holdsDuring(area, now, 0) ? "" : "not "}now` : "always";
  const isInside = role === "fence" ? away > 0 : away <= 0;
  const doubts = [...given, ...(ceiling_m < 0 ? ["its ceiling is below home, so check the height of home"] : [])];
  const sentences = [
    `${quoted(name)}${published?.identifier ? ` (${published.identifier})` : ""}, ${isInside ? "around home" : `${length(Math.abs(away))} from home`}`,
    `${meanings[role]}${published ? ` (${published.restriction})` : ""}, ${heightsInWords(area)}, ${when}`,
    ...(doubts.length > 0 ? [`In doubt: ${doubts.join("; ")}`] : []),
  ];
  return {
    ok: true,
    caution: doubts.length > 0,
    about: role === "fence" ? "fence" : "zone",
    text: `${sentences.join(". ")}.`,
  };
}

export function aboutMap(map: AirMap, now: number): Finding[] {
  const line = (about: string, text: string, caution = false): Finding => ({ ok: true, caution, about, text });
  const zones = byDistance([...map.areas, ...(map.unrestricted ?? [])]);
  const isByGround = zones.slice(0, mostListed).some(({ area }) => area.published?.heights.includes("above ground"));
  const files = (map.files ?? []).map(({ file, format, count, validUntil = Number.POSITIVE_INFINITY }) => {
    const outdated = validUntil < now ? ` It was valid until ${isoTime(validUntil)}: get a new one.` : "";
    return line("map file", `${file}: ${format}, ${count} ${count === 1 ? "area" : "areas"}.${outdated}`, !!outdated);
  });
  return [
    ...files,
    ...[...byDistance(map.fences), ...zones.slice(0, mostListed)].map((each) => aboutArea(each, now)),
    ...(zones.length > mostListed ? [line("zone", `Only the ${mostListed} nearest are listed.`)] : []),
    ...(isByGround
      ? [line("ground", "It is taken to be level with home. If it is not, set terrain_error_m in params.", true)]
      : []),
    ...nearestPlaces(map, mostListed).map(({ name, point: [north, east] }) =>
      line("place", `${quoted(name)}, north ${rounded(north, 1)}, east ${rounded(east, 1)}.`),
    ),
    ...(map.plans ?? []).map(({ name, legs, refused }) =>
      line(
        "plan",
        `${quoted(name)} ${refused ? `cannot be flown: ${refused}` : `has ${legs.length} waypoints`}.`,
        !!refused,
      ),
    ),
  ];
}
