// The map as the autopilot's own geofence. That acts only after a breach, so it is a second guard and never the first.
import { quoted } from "../../../../index.js";
import { distance, type Point, type Shape } from "../../geometry.js";
import { type Area, clearance } from "../../maps/area.js";
import { type AirMap, materialOf } from "../../maps/map.js";
import { type Home, projection, toGlobal } from "../../vehicle.js";
import type { Geofence } from "./wire.js";

/** What PX4 stores on most boards. A circle counts as one. */
const mostPoints = 64;
const sameM = 0.25;

export interface Conversion {
  readonly geofence: Geofence;
  readonly held: readonly string[];
  /** Each area that the autopilot cannot be given, and why. */
  readonly leftOut: readonly string[];
}

const pointsIn = (shape: Shape): number => ("center" in shape ? 1 : shape.rings.flat().length);

function whyNot(area: Area, places: readonly Point[], room: number): string | undefined {
  const { role, shapes, floor_m = 0, ceiling_m, from, until, periods } = area;
  if (role === "fence" && shapes.length > 1)
    return "it has several parts, and PX4 would want the vehicle inside all at once";
  if (role !== "fence" && (floor_m > 0 || [ceiling_m, from, until, periods].some((bound) => bound !== undefined)))
    return "it has heights or hours, and PX4 would hold it at every height and always";
  if (role !== "fence" && shapes.some((shape) => "rings" in shape && shape.rings.length > 1)) return "it has a hole";
  if (places.some((place) => clearance(area, place) <= 0))
    return "the vehicle or its home is on the wrong side of it, so PX4 would drop it";
  return shapes.reduce((sum, shape) => sum + pointsIn(shape), 0) > room
    ? `PX4 holds only ${mostPoints} corners`
    : undefined;
}

/** Fences first, then keep-out zones from the nearest to home. `places` are where the vehicle and its homes are. */
export function geofenceOf(map: AirMap, home: Home, places: readonly Point[]): Conversion {
  const zones = materialOf(map)
    .filter(({ role }) => role === "keep_out")
    .map((area) => ({ area, away: clearance(area, [0, 0]) }))
    .sort((a, b) => a.away - b.away);
  const latLon = ([north_m, east_m]: Point): { lat: number; lon: number } => {
    const { lat, lon } = toGlobal(home, { north_m, east_m, altitude_m: 0 });
    return { lat, lon };
  };
  const [polygons, circles]: [Geofence["polygons"][number][], Geofence["circles"][number][]] = [[], []];
  const [held, leftOut]: [string[], string[]] = [[], []];
  let room = mostPoints;
  for (const area of [...map.fences, ...zones.map((zone) => zone.area)]) {
    const why = whyNot(area, places, room);
    (why ? leftOut : held).push(why ? `${quoted(area.name)}: ${why}` : quoted(area.name));
    const keep_out = area.role !== "fence";
    for (const shape of why ? [] : area.shapes) {
      room -= pointsIn(shape);
      if ("center" in shape) circles.push({ center: latLon(shape.center), radius_m: shape.radius, keep_out });
      // A hole in a fence is a zone.
      else
        polygons.push(
          ...shape.rings.map((ring, index) => ({ points: ring.map(latLon), keep_out: keep_out || index > 0 })),
        );
    }
  }
  return { geofence: { polygons, circles }, held, leftOut };
}

export function isSameGeofence(a: Geofence, b: Geofence, home: Home): boolean {
  const project = projection(home);
  const flat = ({ polygons, circles }: Geofence): { place: Point; size: number; keep_out: boolean }[] => [
    ...polygons.flatMap(({ points, keep_out }) =>
      points.map(({ lat, lon }) => ({ place: project(lat, lon), size: points.length, keep_out })),
    ),
    ...circles.map(({ center, radius_m, keep_out }) => ({
      place: project(center.lat, center.lon),
      size: radius_m,
      keep_out,
    })),
  ];
  const [ours, theirs] = [flat(a), flat(b)];
  return (
    ours.length === theirs.length &&
    ours.every(({ place, size, keep_out }, index) => {
      const other = theirs[index];
      return (
        other?.keep_out === keep_out && distance(place, other.place) <= sameM && Math.abs(size - other.size) <= sameM
      );
    })
  );
}
