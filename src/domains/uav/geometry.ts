// Exact distances in the plane. Nothing here is sampled, so no zone is too thin to be seen.

/** Metres north and east. */
export type Point = readonly [number, number];
/** Least north, least east, most north, most east. */
export type Box = readonly [number, number, number, number];
/** The first ring is the outline and the rest are holes. A ring does not repeat its first point. */
export type Shape =
  { readonly rings: readonly (readonly Point[])[] } | { readonly center: Point; readonly radius: number };

export const distance = (a: Point, b: Point): number => Math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2);

export const between = (a: Point, b: Point, share: number): Point => [
  a[0] + (b[0] - a[0]) * share,
  a[1] + (b[1] - a[1]) * share,
];

/** How far along a segment, from 0 to 1, it comes nearest to a point. */
export function shareAlong(a: Point, b: Point, point: Point): number {
  const [north, east] = [b[0] - a[0], b[1] - a[1]];
  const squared = north * north + east * east;
  return squared === 0 ? 0 : Math.min(1, Math.max(0, ((point[0] - a[0]) * north + (point[1] - a[1]) * east) / squared));
}

export const toSegment = (point: Point, a: Point, b: Point): number =>
  distance(point, between(a, b, shareAlong(a, b, point)));

const side = (a: Point, b: Point, point: Point): number =>
  (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0]);

export function betweenSegments(a: Point, b: Point, c: Point, d: Point): number {
  if (side(a, b, c) * side(a, b, d) < 0 && side(c, d, a) * side(c, d, b) < 0) return 0;
  return Math.min(toSegment(a, c, d), toSegment(b, c, d), toSegment(c, a, b), toSegment(d, a, b));
}

function winding(ring: readonly Point[], point: Point): number {
  let turns = 0;
  let last = ring.at(-1) ?? point;
  for (const next of ring) {
    if (last[1] <= point[1] && next[1] > point[1] && side(last, next, point) > 0) turns++;
    if (last[1] > point[1] && next[1] <= point[1] && side(last, next, point) < 0) turns--;
    last = next;
  }
  return turns;
}

/** A ring that crosses itself can be read in two ways. A zone takes the larger reading, and a fence the smaller. */
export function contains(shape: Shape, point: Point, reading: "larger" | "smaller"): boolean {
  if ("center" in shape) return distance(shape.center, point) <= shape.radius;
  const encloses = (ring: readonly Point[], generously: boolean): boolean => {
    const turns = winding(ring, point);
    return (generously ? turns : turns % 2) !== 0;
  };
  const [outline = [], ...holes] = shape.rings;
  return encloses(outline, reading === "larger") && !holes.some((hole) => encloses(hole, reading === "smaller"));
}

/** How near a segment comes to a shape's edge, from either side. */
export function toEdge(shape: Shape, a: Point, b: Point): number {
  if ("center" in shape) {
    const [nearest, farthest] = [
      toSegment(shape.center, a, b),
      Math.max(distance(shape.center, a), distance(shape.center, b)),
    ];
    return Math.max(0, nearest - shape.radius, shape.radius - farthest);
  }
  let least = Number.POSITIVE_INFINITY;
  for (const ring of shape.rings) {
    let last = ring.at(-1) ?? a;
    for (const next of ring) {
      least = Math.min(least, betweenSegments(a, b, last, next));
      last = next;
    }
  }
  return least;
}

export function boxAround(points: Iterable<Point>, margin = 0): Box {
  let [south, west, north, east] = [
    Number.POSITIVE_INFINITY,
    Number.POSITIVE_INFINITY,
    Number.NEGATIVE_INFINITY,
    Number.NEGATIVE_INFINITY,
  ];
  for (const point of points) {
    south = Math.min(south, point[0]);
    west = Math.min(west, point[1]);
    north = Math.max(north, point[0]);
    east = Math.max(east, point[1]);
  }
  return [south - margin, west - margin, north + margin, east + margin];
}

export const cornersOf = ([south, west, north, east]: Box): Point[] => [
  [south, west],
  [south, east],
  [north, east],
  [north, west],
];

export const boxOf = (shape: Shape): Box =>
  "center" in shape ? boxAround([shape.center], shape.radius) : boxAround(shape.rings[0] ?? []);

export const overlap = (a: Box, b: Box): boolean => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];

/** Gives a quick test of whether any of a box is within reach of the endless line through two points. */
export function nearLine(
  a: Point,
  b: Point,
  reach: number,
): (south: number, west: number, north: number, east: number) => boolean {
  const length = distance(a, b) || 1;
  const [acrossNorth, acrossEast] = [(a[1] - b[1]) / length, (b[0] - a[0]) / length];
  return (south, west, north, east) => {
    const middle = ((south + north) / 2 - a[0]) * acrossNorth + ((west + east) / 2 - a[1]) * acrossEast;
    return (
      Math.abs(middle) <= reach + (Math.abs((north - south) * acrossNorth) + Math.abs((east - west) * acrossEast)) / 2
    );
  };
}
