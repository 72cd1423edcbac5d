/** @module-tag soak */
// Stops and returns on a vehicle that misbehaves, as PX4 cannot be made to on demand.
import { describe, expect, test } from "vitest";
import { BrakingWatch } from "../../../src/domains/uav/vehicles/mavsdk/stop.js";
import { at, box, feature, field, flying, goto, home, lonLat, mapOf, takeoff, underWay } from "../../rig/field.js";
import { part, phases, until } from "../../rig/folder.js";

const notices = (operator) => operator().flatMap(({ type, payload }) => (type === "notice" ? payload.text : []));

describe("a vehicle that does not slow", () => {
  test.each([
    ["ignored", ["Pause"], /^It stopped at .* That took a flight back to where the stop began/, 1],
    ["refused", ["Pause"], /^It stopped at .*answered with Denied/, 1],
    ["ignored", ["Pause", "GotoLocation"], /^It stopped at .* That took a switch to Land and back to Hold/, 2],
  ])("with %s %j it is stopped by the next means, and the operator is called", async (fault, names, note, calls) => {
    const { vehicle, gate, flight, operator } = await underWay();
    for (const name of names) vehicle.faults[fault].add(name);
    const [stopped] = (await gate.cancel("agent", flight.bundle)).components;
    await until(() => notices(operator).length >= calls);
    expect([stopped.stop, vehicle.inAir, vehicle.speed < 0.5]).toEqual([expect.stringMatching(note), true, true]);
    expect(vehicle.position.east_m).toBeLessThan(200);
  });

  test("it is landed when it will not hover", async () => {
    const { vehicle, gate, flight } = await underWay();
    for (const name of ["Pause", "GotoLocation", "Hold"]) vehicle.faults.ignored.add(name);
    await gate.cancel("agent", flight.bundle);
    await until(() => !vehicle.inAir);
    expect(vehicle.position.east_m).toBeLessThan(200);
  });

  test("when nothing stops it, hold fails, and everyone is told so", async () => {
    const { vehicle, submit, flight, settled, operator } = await underWay();
    for (const name of ["Pause", "GotoLocation", "Hold", "Land"]) vehicle.faults.ignored.add(name);
    expect(phases(await submit([part("stay", "hold")]))).toEqual({ stay: "failed not_observed" });
    expect((await settled(flight)).components[0].stop).toMatch(/^It did not stop/);
    await until(() => notices(operator).some((text) => text.endsWith("Take over now.")));
  });

  test("with its velocity silent, it is not said to have stopped", async () => {
    const { vehicle, gate, flight } = await underWay();
    vehicle.faults.silent.add("PositionVelocityNed");
    const [stopped] = (await gate.cancel("agent", flight.bundle)).components;
    expect([stopped.stop, vehicle.speed < 0.5]).toEqual([expect.stringContaining("was not seen to"), true]);
  });

  test("a landing that preempts a flight and is refused does not leave it flying", async () => {
    const { vehicle, fly } = await underWay();
    for (const name of ["Land", "Pause"]) vehicle.faults.refused.add(name);
    expect(await fly(part("down", "land"))).toEqual({ down: "failed adapter_failed" });
    await until(() => !vehicle.isBusy);
    expect(vehicle.position.east_m).toBeLessThan(200);
  });

  test.each([0.1, 0.4, 2, 12])("one that flies on at %d m/s is never taken for still", (speed_m_s) => {
    const watch = new BrakingWatch({ tolerance_m: 1, speed_m_s });
    const along = (north) => ({ north, east: 0, down: 0 });
    const verdicts = Array.from({ length: 300 }, (_, tick) =>
      watch.see(along((speed_m_s * tick) / 10), along(speed_m_s), tick * 100),
    );
    expect(verdicts.find(Boolean)).toBe("not_slowing");
  });
});

describe("a return", () => {
  async function out(options = {}) {
    const rig = await flying(options);
    await rig.fly(goto(at(0, 150)));
    const track = [];
    rig.simulator.on("update", () => track.push({ ...rig.vehicle.position }));
    const returned = async () => (await rig.submit([part("home", "return_to_launch")])).components[0];
    const isHome = () =>
      !rig.vehicle.inAir && Math.hypot(rig.vehicle.position.north_m, rig.vehicle.position.east_m) < 1.5;
    return { ...rig, track, returned, isHome };
  }

  test("falls back on the autopilot's when its legs are not flown, and says so", async () => {
    const { vehicle, returned, isHome } = await out({ params: { max_altitude_m: 15 } });
    vehicle.faults.refused.add("SetCurrentSpeed");
    const { phase, warning } = await returned();
    expect([phase, isHome()]).toEqual(["observed_success", true]);
    expect(warning).toMatch(/^The autopilot's own return was used, at up to 30 m.*above the limit of 15 m/);
  });

  test("lands where it is when that is refused too", async () => {
    const { vehicle, returned } = await out();
    for (const name of ["SetCurrentSpeed", "ReturnToLaunch"]) vehicle.faults.refused.add(name);
    expect([(await returned()).phase, vehicle.inAir]).toEqual(["failed", false]);
  });

  test("climbs over a zone that it cannot go around", async () => {
    const { set, returned, isHome, track } = await out();
    await set("map", mapOf(box([-600, 600], [60, 80], { ceiling_m: 25 })));
    expect([(await returned()).warning, isHome()]).toEqual([undefined, true]);
    expect(track.filter(({ east_m, altitude_m }) => east_m > 55 && east_m < 85 && altitude_m <= 25)).toEqual([]);
  });

  test("keeps out of controlled airspace, and slows down for a home that is close to a zone", async () => {
    const { set, returned, isHome, track } = await out();
    const airspace = feature("Point", lonLat(0, 80), { role: "controlled", name: "CTR", radius_m: 25 });
    await set("map", mapOf(airspace, box([-40, 40], [-40, -6])));
    expect([(await returned()).warning, isHome()]).toEqual([undefined, true]);
    expect(track.filter(({ north_m, east_m }) => Math.hypot(north_m, east_m - 80) < 25 || east_m < -6)).toEqual([]);
  });

  test("to a home inside a zone warns, and still avoids the other zones", async () => {
    const { set, returned, isHome, track } = await out();
    await set("map", mapOf(box([-10, 10], [-10, 10], { name: "Over home" }), box([-20, 20], [70, 90])));
    expect([(await returned()).warning, isHome()]).toEqual([expect.stringContaining('meets "Over home". '), true]);
    expect(track.filter(({ north_m, east_m }) => Math.abs(north_m) < 20 && Math.abs(east_m - 80) < 10)).toEqual([]);
  });
});

describe("home", () => {
  async function carried(place) {
    const rig = await field();
    await rig.fly(takeoff(), part("down", "land", {}, "up"));
    Object.assign(rig.vehicle.position, place);
    await until(
      async () =>
        Math.abs((await rig.seen()).north_m - place.north_m) +
          Math.abs((await rig.seen()).altitude_m - place.altitude_m) <
        0.1,
    );
    return { ...rig, moveHome: (given) => rig.gate.oversight.command("home", given, "the operator") };
  }

  test("carried to another field, it is told how to go on, and a plan from the old frame is void", async () => {
    const { submit, moveHome, look, vehicle, fly } = await carried(at(5000, 0, 0));
    expect((await submit([takeoff()])).components[0].reasons[0].message).toContain("halo home here");
    const { basis } = await look();
    expect(await moveHome("here")).toEqual([expect.stringMatching(/^Home is at lat 47\.44/)]);
    expect(phases(await submit([takeoff()], { basis }))).toEqual({ up: "withheld drift" });
    await fly(takeoff(), goto(at(20, 0), "up"));
    expect(vehicle.position.north_m).toBeCloseTo(5020, -0.5);
    await expect(moveHome("here")).rejects.toThrow("Land it first");
  });

  test("a height that has drifted on the ground blocks a take-off", async () => {
    const { fly, moveHome } = await carried(at(0, 0, 6));
    expect(await fly(takeoff())).toEqual({ up: "withheld level_with_home" });
    await expect(moveHome({ ...home, lat: 95 })).rejects.toThrow("latitude");
  });
});

test("a geofence that the autopilot did not keep is reported", async () => {
  const { vehicle, gate } = await field();
  vehicle.faults.ignored.add("UploadGeofence");
  await expect(gate.oversight.command("fence", null, "the operator")).rejects.toThrow("not what was uploaded");
});

test("a refused command comes back with the autopilot's words", async () => {
  const { vehicle, submit } = await field();
  vehicle.faults.refused.add("Arm");
  vehicle.onCommand = ({ name }) => name === "Arm" && vehicle.say("Arming denied: calibrating");
  expect((await submit([takeoff()])).components[0].reasons[0].message).toContain('"Arming denied: calibrating"');
});
