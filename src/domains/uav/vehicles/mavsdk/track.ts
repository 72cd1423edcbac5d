import { toSegment } from "../../geometry.js";
import { apart, type Pose, pointOf } from "../../vehicle.js";

const stepM = 0.1;
const straightM = 0.04;

const offLine = (point: Pose, a: Pose, b: Pose): number => {
  const detour = (apart(a, point) + apart(point, b)) / 2;
  // Half the short axis of the ellipse through the point, which bounds its distance from the line in three dimensions.
  return Math.max(
    toSegment(pointOf(point), pointOf(a), pointOf(b)),
    Math.sqrt(Math.max(0, detour ** 2 - (apart(a, b) / 2) ** 2)),
  );
};

/** The track after the vehicle has been seen here. A place that it comes back to cuts out the loop since. */
export function extended(track: readonly Pose[], here: Pose): readonly Pose[] {
  const visited = track.findIndex((point) => apart(point, here) < stepM);
  if (visited < 0) return [...track, here];
  return visited === track.length - 1 ? track : track.slice(0, visited + 1);
}

/** The same way with only its corners. */
export function cornersOf(track: readonly Pose[]): Pose[] {
  const corners = track.slice(0, 1);
  let passed: Pose[] = [];
  for (const point of track.slice(1)) {
    const from = corners.at(-1) ?? point;
    if (passed.some((between) => offLine(between, from, point) > straightM)) {
      corners.push(...passed.slice(-1));
      passed = [];
    }
    passed.push(point);
  }
  return [...corners, ...passed.slice(-1)];
}
