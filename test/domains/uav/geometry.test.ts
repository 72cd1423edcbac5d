// Turf works on the sphere in degrees, and HALO on the ellipsoid in local metres. They share no code.
import * as turf from "@turf/turf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { conflicts, leaves } from "../../../src/domains/uav/maps/area.js";
import { readMap } from "../../../src/domains/uav/maps/map.js";
import { zoneFault } from "../../../src/domains/uav/planning/airspace.js";
import { detour } from "../../../src/domains/uav/planning/detour.js";
import { ahead, tube } from "../../../src/domains/uav/planning/tube.js";
import { at, box, feature, home, lonLat, mapOf, ring } from "../../rig/field.js";

const limits = {
  max_range_m: 5000,
  speed_m_s: 5,
  climb_m_s: 1.5,
  braking_m_s2: 3,
  tracking_error_m: 2,
  height_margin_m: 3,
  tolerance_m: 1,
  exit_slack_m: 50,
};
const number = (min, max) => fc.noBias(fc.integer({ min: min * 1000, max: max * 1000 })).map((value) => value / 1000);
const point = fc.tuple(number(-150, 150), number(-150, 150));

/** A star around a centre, turned and squeezed. Its hole is a smaller copy of it. */
const zones = fc
  .record({
    center: fc.tuple(number(-60, 60), number(-60, 60)),
    arms: fc.array(number(15, 110), { minLength: 4, maxLength: 9 }),
    turn: number(0, 6),
    kind: fc.constantFrom("plain", "thin", "holed"),
    reversed: fc.boolean(),
  })
  .map(({ center, arms, turn, kind, reversed }) => {
    const star = (scale) => {
      const corners = arms.map((arm, index) => {
        const angle = (2 * Math.PI * index) / arms.length;
        const [x, y] = [scale * arm * Math.cos(angle), scale * arm * Math.sin(angle) * (kind === "thin" ? 0.0005 : 1)];
        return [
          center[0] + x * Math.cos(turn) - y * Math.sin(turn),
          center[1] + x * Math.sin(turn) + y * Math.cos(turn),
        ];
      });
      return reversed ? corners.reverse() : corners;
    };
    return { kind, center, rings: kind === "holed" ? [star(1), star(0.7)] : [star(1)] };
  });

const cases = fc
  .record({
    zone: zones,
    from: point,
    to: point,
    radius: number(1, 20),
    aim: fc.constantFrom("anywhere", "anywhere", "corner", "centre"),
  })
  .map(({ zone, from, to, radius, aim }) => {
    const towards = ([north, east], [n, e], share) => [north + n * share, east + e * share];
    if (aim === "corner") return { zone, from, to: towards(zone.rings[0][0], to, radius / 100), radius };
    return aim === "centre"
      ? { zone, from: towards(zone.center, from, 0.03), to: towards(zone.center, to, 0.05), radius: radius / 3 }
      : { zone, from, to, radius };
  });

/** Turf's view: whether the start is inside, and how near the leg comes to the edge. */
function secondOpinion(polygon, from, to) {
  const leg = turf.lineString([from, to]);
  const edges = polygon.geometry.coordinates.map((coordinates) => turf.lineString(coordinates));
  const metres = (position, line) => turf.pointToLineDistance(position, line, { units: "meters", method: "geodesic" });
  const crosses = edges.some((edge) => turf.lineIntersect(leg, edge).features.length > 0);
  const gaps = crosses
    ? [0]
    : edges.flatMap((edge) => [
        metres(from, edge),
        metres(to, edge),
        ...edge.geometry.coordinates.map((corner) => metres(corner, leg)),
      ]);
  return { inside: turf.booleanPointInPolygon(from, polygon), gap: Math.min(...gaps) };
}

test("zones and fences agree with Turf on 10,000 cases, and never err toward clear", () => {
  const seen = { thin: 0, inHole: 0, startInside: 0, grazing: 0, clear: 0, insideFence: 0, tooCloseToCall: 0 };
  for (const { zone, from, to, radius } of fc.sample(cases, { seed: 107, numRuns: 10_000, unbiased: true })) {
    const polygon = feature(
      "Polygon",
      zone.rings.map((corners) => ring(corners)),
    );
    const { inside, gap } = secondOpinion(polygon, lonLat(...from), lonLat(...to));
    const map = readMap(mapOf(polygon, { ...polygon, properties: { role: "fence" } }), home, limits);
    const [leg, girth] = [
      { from: at(...from), to: at(...to), leaving: [] },
      { radius_m: radius, height_margin_m: 3 },
    ];
    const found = {
      zone: zoneFault({ legs: [leg], ...girth, duration_s: 1 }, map, 0) !== "",
      fence: conflicts(map.fences[0], leg, girth),
    };
    // The sphere and the ellipsoid differ by up to 0.3 % here, so within that neither is the judge of the other.
    if (Math.abs(gap - radius) <= radius * 0.003 + 0.002) {
      seen.tooCloseToCall++;
      continue;
    }
    expect(found, JSON.stringify({ zone, from, to, radius })).toEqual({
      zone: inside || gap < radius,
      fence: !inside || gap < radius,
    });
    seen.thin += zone.kind === "thin" && gap === 0;
    seen.inHole +=
      zone.kind === "holed" &&
      !found.zone &&
      turf.booleanPointInPolygon(lonLat(...from), turf.polygon([ring(zone.rings[0])]));
    seen.startInside += inside;
    seen.grazing += gap > 0 && gap < radius;
    seen.clear += !found.zone;
    seen.insideFence += !found.fence;
  }
  const { tooCloseToCall, ...kinds } = seen;
  expect(tooCloseToCall).toBeLessThan(50);
  for (const [kind, count] of Object.entries(kinds)) expect(count, kind).toBeGreaterThan(300);
});

const girth = { radius_m: 6, height_margin_m: 3 };
const areaOf = (zone) => readMap(mapOf(zone), home, limits)[zone.properties.role ? "fences" : "areas"][0];

test.each([
  ["straight out", box([-20, 20], [-20, 20]), at(0, 60), true],
  ["ending inside", box([-20, 20], [-20, 20]), at(0, 15), false],
  ["the long way through", box([-5, 400], [-200, 200]), at(450, 0), false],
  ["from beside a thin wall, away", box([2, 2.1], [-99, 99]), at(-30, 0), true],
  ["from beside a thin wall, through it", box([2, 2.1], [-99, 99]), at(30, 0), false],
  [
    "out of one arm and into another",
    feature("Polygon", [
      ring([
        [-9, -9],
        [-9, 99],
        [40, 99],
        [40, 90],
        [9, 90],
        [-5, 90],
        [-5, 9],
        [9, 9],
        [9, -9],
      ]),
    ]),
    at(30, 140),
    false,
  ],
  ["up through the ceiling", box([-99, 99], [-99, 99], { ceiling_m: 20 }), at(0, 0, 30), true],
  [
    "from under the floor, up through it all",
    box([-99, 99], [-99, 99], { floor_m: 12, ceiling_m: 20 }),
    at(0, 0, 30),
    false,
  ],
  ["from above, down through a corner", box([-20, 20], [-20, 20], { ceiling_m: 5 }), at(0, 60, 2), false],
  ["back inside a fence", box([10, 200], [-99, 99], { role: "fence" }), at(50, 0), true],
])("a way out: %s", (_, zone, to, expected) =>
  expect(leaves(areaOf(zone), { from: at(0, 0), to }, girth, 50)).toBe(expected),
);

test("every way around that is offered would be admitted, from inside a zone too", () => {
  let [blocked, offered] = [0, 0];
  for (const [list, from, to] of fc.sample(fc.tuple(fc.array(zones, { minLength: 1, maxLength: 3 }), point, point), {
    seed: 3,
    numRuns: 300,
    unbiased: true,
  })) {
    const map = readMap(mapOf(...list.map(({ rings }) => feature("Polygon", [ring(rings[0])]))), home, limits);
    const vehicle = { ...at(...from), heading_deg: 0, speed_m_s: 0, home };
    const motion = (type, payload) => ({
      type,
      phase: "withheld",
      stage: "waiting",
      window: 0,
      certificate: tube(type, payload, null, vehicle, map, limits),
    });
    const direct = motion("goto", at(to[0] + 300, to[1]));
    const proposal = detour(direct, vehicle, map, limits, 0);
    blocked += zoneFault(ahead(direct, vehicle), map, 0) !== "";
    offered += proposal !== null;
    if (proposal) expect(zoneFault(ahead(motion(proposal.type, proposal.payload), vehicle), map, 0)).toBe("");
  }
  expect(blocked).toBeGreaterThan(100);
  expect(offered / blocked).toBeGreaterThan(0.9);
});
