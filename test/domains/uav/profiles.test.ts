// Just inside, on and just outside every limit. Time stands still, so that "on" is exact.
import { describe, expect, test } from "vitest";
import { foot, knot } from "../../../src/domains/uav/vehicle.js";
import { systemClock } from "../../../src/runtime/system.js";
import { at, box, feature, field, flying, goto, home, lonLat, mapOf, takeoff, underWay } from "../../rig/field.js";
import { folder, part, phases, until } from "../../rig/folder.js";

const now = 1_900_000_020;
const clock = { ...systemClock, now: () => 0, wall: () => now * 1000 };
/** A take-off to 12 m: its tube has a radius of 2 m, and lasts 1.25 × 12 / 1.5 + 5 seconds. */
const lasts = 15;
const edge = 0.001;

const aircraft = (north, metresUp, more = {}) => {
  const [lon, lat] = lonLat(north, 0);
  return { hex: "abc123", lat, lon, alt_geom: (home.amsl_m + metresUp) / foot, gs: 0, track: 0, ...more };
};
const sky = (...list) => ({ traffic: { now, aircraft: list } });
const aroundHome = (radius_m, properties) => ({
  map: mapOf(feature("Point", lonLat(0, 0), { radius_m, ...properties })),
});
const authorized = (more) => ({
  ...aroundHome(100, { role: "controlled", name: "CTR" }),
  authority: { authorizations: [{ airspace: "CTR", ceiling_m: 50, until: now + 900, ...more }] },
});

/** What blocks a take-off in this world. It must agree with what the vehicle got. */
async function blockers({ altitude = 12, battery = 100, health = {}, params = {}, ...sources }) {
  const { set, world, submit, got, vehicle, seen } = await field({
    clock,
    speed: 200,
    params: { max_traffic_age: "10s", ...params },
  });
  Object.assign(vehicle, { battery, health: { ...vehicle.health, ...health } });
  await until(
    async () =>
      (await seen()).battery_percent === battery && (await seen()).health.failing.join() === Object.keys(health).join(),
  );
  for (const [name, value] of Object.entries(sources)) await set(name, { ...world[name], ...value });
  const answer = await submit([takeoff(altitude)], { waitMs: 0 });
  const [{ phase, reasons }] = answer.components;
  if (phase !== "withheld") await until(() => got().includes("Takeoff"));
  else expect([got(), answer.obligations.length]).toEqual([[], 1]);
  return phase === "withheld" ? reasons.map(({ check, code }) => check ?? code).join(" ") : "flies";
}

// The check, the world at a distance outside its limit, whether the limit itself passes, and a small step.
const limits = [
  ["auth1_covers", (out) => ({ authority: { until: now + lasts - out } }), false],
  ["auth2_airspace", (out) => authorized({ ceiling_m: 12 - out }), true],
  ["auth2_airspace", (out) => authorized({ radius_m: 2 - out }), true],
  ["auth2_airspace", (out) => authorized({ from: now + out }), true],
  ["auth2_airspace", (out) => authorized({ until: now + lasts - out }), false],
  ["auth2_airspace", (out) => aroundHome(100, { role: "controlled", floor_m: 15 - out }), false],
  ["auth3_fence", (out) => aroundHome(2 - out, { role: "fence" }), false],
  ["auth3_fence", (out) => ({ params: { max_range_m: 2 - out } }), false],
  ["auth3_fence", (out) => aroundHome(100, { role: "fence", ceiling_m: 12 - out }), true],
  ["auth3_hours", (out) => aroundHome(100, { role: "fence", from: now + out }), true],
  ["auth3_hours", (out) => aroundHome(100, { role: "fence", until: now + lasts - out }), false],
  ["auth3_zones", (out) => ({ map: mapOf(box([2 - out - 1e-6, 50], [-50, 50])) }), false],
  ["auth3_zones", (out) => aroundHome(100, { floor_m: 15 - out }), false],
  ["auth3_zones", (out) => aroundHome(100, { from: now + lasts - out }), false],
  ["auth3_zones", (out) => aroundHome(100, { until: now + out }), true],
  ["auth3_height", (out) => ({ altitude: 121.92 + out }), true],
  ["above_ground", (out) => ({ altitude: 1 - out }), true],
  ["auth3_visibility", (out) => ({ environment: { visibility_m: 4828.032 - out } }), true],
  ["auth3_cloud", (out) => ({ environment: { cloud_base_m: 164.4 - out } }), true],
  ["ops1_weather", (out) => ({ environment: { observed_at: now - 5400 - out } }), true],
  ["ops1_preflight", (out) => ({ environment: { preflight_at: now - 14_400 - out } }), true],
  ["ops1_wind", (out) => ({ environment: { wind_m_s: 10 + out } }), true],
  // 15 s up and 15 s down at 4 % a minute, and the reserve of 20.
  ["ops1_battery", (out) => ({ battery: 22 - out }), true, 0.1],
  ["stale", (out) => ({ traffic: { now: now - 10 - out } }), true],
  ["sep1_separation", (out) => sky(aircraft(611.6 - out - 0.001, 12)), false, 0.01],
  ["sep1_separation", (out) => sky(aircraft(0, 12 + 76.2 - out)), false],
  ["sep1_separation", (out) => sky(aircraft(0, -76.2 + out)), false],
  // At 100 kt toward home, and looked ahead for 60 s.
  [
    "sep1_separation",
    (out) => sky(aircraft(611.6 + 6000 * knot - out - 0.02, 12, { gs: 100, track: 180 })),
    false,
    0.1,
  ],
].map(([check, world, onPasses, step = edge], index) => ({ check, world, onPasses, step, index }));

describe.each(limits)("$check ($index)", ({ check, world, onPasses, step }) => {
  test.each([
    ["inside", -step, true],
    ["on", 0, onPasses],
    ["outside", step, false],
  ])("%s", async (_, out, passes) => {
    expect(await blockers(world(out))).toBe(passes ? "flies" : check);
  });
});

test.each([
  [44.7566, "GotoLocation"],
  [44.7567, "GotoLocation"],
  [44.7568, undefined],
])("auth3_speed: at %d m/s the vehicle gets %s", async (speed_m_s, command) => {
  const { fly, got } = await flying({ params: { max_range_m: 1000 } });
  expect((await fly(goto({ ...at(30, 0), speed_m_s }))).go).toBe(command ? "observed_success" : "withheld auth3_speed");
  expect(got().at(-1)).toBe(command);
});

test.each([
  ["auth1_pilot", { authority: { pilot: " " } }],
  ["auth1_abort", { authority: { can_abort: false } }],
  ["auth2_airspace", authorized({ airspace: "Another" })],
  ["ops1_armable", { health: { armable: false } }],
  ...["gyro", "accel", "mag", "local_position", "global_position", "home"].map((name) => [
    "ops1_estimator",
    { health: { [name]: false } },
  ]),
  ["ops1_weather", { environment: { observed_at: now + 3600 } }],
  ["flies", { environment: { preflight_at: null }, authority: { preflight_at: now } }],
  ["sep1_separation", sky(aircraft(100, 0, { alt_geom: undefined, alt_baro: "ground" }))],
  ["flies", { altitude: 12, ...sky(aircraft(900, 0, { alt_geom: undefined, alt_baro: "ground", gs: undefined })) }],
  ["sep1_separation", sky(aircraft(100, 0, { alt_geom: undefined }))],
  ["sep1_separation", sky(aircraft(100, 500, { geom_rate: -2000 }))],
  ["sep1_separation", sky(aircraft(100, 300, { alt_baro: (home.amsl_m + 50) / foot }))],
  ["sep1_separation", sky(aircraft(2000, 12, { gs: 100, track: undefined }))],
  ["flies", sky(aircraft(2000, 12, { gs: 100, track: 0 }), aircraft(0, 3000), { hex: "no-position", alt_baro: 1600 })],
])("%s in world %#", async (expected, world) => expect(await blockers(world)).toBe(expected));

describe("recovery routes", () => {
  test.each([
    ["ask_pilot", "authority", () => ({})],
    ["ask_authorization", "map", () => aroundHome(100, { role: "controlled" }).map],
    ["renew_conditions", "environment", ({ environment }) => ({ ...environment, wind_m_s: 20 })],
  ])("%s asks the operator, is ready when they have answered, and then flies", async (route, source, spoil) => {
    const { set, world, submit, settled, operator, recover, got } = await field();
    await set(source, spoil(world));
    const bundle = await submit([takeoff()]);
    expect(bundle.obligations).toMatchObject([{ route, assignee: "operator" }]);
    await until(() => operator().length > 0);
    expect(operator()).toMatchObject([
      {
        type: "request_evidence",
        value: { words_of: "halo" },
        payload: { why: bundle.obligations[0].reasons[0].message },
      },
    ]);
    await set(source, world[source]);
    expect([(await settled(bundle)).obligations[0].state, got()]).toEqual(["ready_for_readmission", []]);
    expect(phases(await recover(bundle.obligations[0], [takeoff()]))).toEqual({ up: "observed_success" });
  });

  test("a battery that runs low in flight stops the motion, and the way home is offered", async () => {
    const { vehicle, flight, settled, recover, simulator } = await underWay();
    vehicle.battery = 25;
    const { obligations } = await settled(flight);
    expect(obligations).toMatchObject([{ route: "come_home", proposal: { type: "return_to_launch" } }]);
    simulator.speed = 60;
    expect(phases(await recover(obligations[0], [obligations[0].proposal])).go).toBe("observed_success");
    expect([vehicle.inAir, Math.hypot(vehicle.position.north_m, vehicle.position.east_m) < 1]).toEqual([false, true]);
  });
});

describe("live traffic", () => {
  test.each([
    [8000, "observed_success"],
    [3000, "withheld sep1_separation"],
  ])("a plan made 30 updates ago, with an aircraft coming from %i m: %s", async (from, phase) => {
    const files = folder();
    let elapsed = 0;
    const update = () =>
      files.write("aircraft.json", {
        now: now + elapsed,
        aircraft: [aircraft(from - 50 * elapsed, 30, { gs: 97, track: 180 }), aircraft(elapsed * 200, 9000)],
      });
    update();
    const ticking = { ...systemClock, now: () => elapsed * 1000, wall: () => (now + elapsed) * 1000 };
    const sources = { traffic: { use: "file", path: "aircraft.json" } };
    const { look, submit, gate, got } = await field({
      files,
      sources,
      clock: ticking,
      params: { max_traffic_age: "10s" },
    });
    const { basis } = await look();
    while (elapsed < 30) {
      elapsed++;
      update();
      await gate.observe("another");
    }
    expect(phases(await submit([takeoff(), goto(at(0, 60), "up")], { basis })).up).toBe(phase);
    expect(got().includes("GotoLocation")).toBe(phase === "observed_success");
  });

  test("an aircraft that the vehicle's own receiver hears stops a flight", async () => {
    const { vehicle, flight, settled, look } = await underWay({ sources: { traffic: "the vehicle" } });
    const { epoch } = (await look()).sources.traffic.value;
    const other = { icao: 1, callsign: "HIGH", course_deg: 180, speed_m_s: 60, ...at(1500, 200, 9000) };
    vehicle.traffic = [other];
    await until(async () => (await look()).sources.traffic.value.count === 1);
    expect((await look()).sources.traffic.value.epoch).toBe(epoch);
    vehicle.traffic = [other, { ...other, icao: 2, callsign: "LOW", altitude_m: 40 }];
    expect((await settled(flight)).obligations).toMatchObject([
      { route: "give_way", reasons: [{ message: expect.stringContaining('"LOW"') }] },
    ]);
    expect([vehicle.speed < 0.5, vehicle.position.east_m < 400]).toEqual([true, true]);
  });
});

test("a rule that is lost before a later leg keeps that leg from the vehicle", async () => {
  const { submit, set, vehicle, got, settled, simulator } = await flying();
  simulator.speed = 5;
  const path = await submit([part("path", "follow_path", { waypoints: [at(0, 300), at(100, 300)] })], { waitMs: 0 });
  await until(() => vehicle.position.east_m > 5);
  await set("map", mapOf(box([50, 60], [280, 320])));
  expect(phases(await settled(path))).toEqual({ path: "failed auth3_zones" });
  expect([vehicle.speed < 0.5, vehicle.position.east_m < 250]).toEqual([true, true]);
  expect(got().filter((name) => name === "GotoLocation")).toHaveLength(1);
});
