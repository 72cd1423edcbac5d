import { expect, test } from "vitest";
import { cornersOf, extended } from "../../../src/domains/uav/vehicles/mavsdk/track.js";
import { at, field, flying, goto, takeoff } from "../../rig/field.js";
import { part, phases, until } from "../../rig/folder.js";

const indoors = { indoors: true, speed: 10, altitude: 0.6 };
const room = (...obstacles) => ({ box: { north_m: [-3, 3], east_m: [-3, 3], ceiling_m: 2.5 }, obstacles });
const chair = { name: "Chair", north_m: [1.4, 1.8], east_m: [-0.3, 0.3] };

test("Offboard gets a setpoint before Start, with down positive and from the autopilot's own origin", async () => {
  const { fly, vehicle, got } = await field(indoors);
  expect(await fly(takeoff(0.6))).toEqual({ up: "observed_success" });
  expect(got().slice(0, 4)).toEqual(["SetPositionNed", "Start", "Arm", "SetPositionNed"]);
  expect(vehicle.commands.at(-1).request).toEqual({
    north_m: 3,
    east_m: -2,
    down_m: expect.closeTo(-0.1),
    yaw_deg: Number.NaN,
  });
});

test("a setpoint is never far ahead of the vehicle, so it stops soon if the gate dies", async () => {
  const { fly, vehicle } = await flying(indoors);
  const leads = [];
  vehicle.onCommand = ({ request }) => leads.push(request.north_m - 3 - vehicle.position.north_m);
  expect(await fly(goto(at(2.5, 0, 0.6)))).toEqual({ go: "observed_success" });
  expect(Math.max(...leads)).toBeLessThan(0.35);
});

test("a stale forward move is withheld, the range report goes out, and recovery backtracks and lands", async () => {
  const { fly, look, set, submit, recover, vehicle, got, operator, simulator } = await flying(indoors);
  await fly(part("a", "move", { right_m: 1 }), part("b", "move", { forward_m: 1 }, "a"));
  const { basis } = await look();
  await set("map", room({ ...chair, east_m: [0.7, 1.3] }));
  vehicle.commands.length = 0;
  const blocked = await submit(
    [part("forward", "move", { forward_m: 1 }), part("range", "report", { quantity: "range" })],
    { basis },
  );
  expect([phases(blocked), got()]).toEqual([{ forward: "withheld clear_of_obstacles drift", range: "emitted" }, []]);
  expect(operator()[0].value.range_m).toBeCloseTo(0.6, 0);

  // It came around a corner, and must not cut it.
  let widest = 0;
  simulator.on("update", () => {
    widest = Math.max(widest, Math.min(vehicle.position.north_m, 1 - vehicle.position.east_m));
  });
  const [obligation] = blocked.obligations;
  expect(obligation.proposal.type).toBe("backtrack_and_land");
  expect(phases(await recover(obligation, [obligation.proposal])).forward).toBe("observed_success");
  expect([vehicle.inAir, Math.hypot(vehicle.position.north_m, vehicle.position.east_m) < 0.2, widest < 0.25]).toEqual([
    false,
    true,
    true,
  ]);
});

test("an obstacle on the way back blocks a backtrack, and a landing is offered", async () => {
  const { fly, set, submit, got, vehicle } = await flying(indoors);
  await fly(goto(at(2.5, 0, 0.6)));
  await set("map", room(chair));
  vehicle.commands.length = 0;
  const blocked = await submit([part("back", "backtrack_and_land")]);
  expect([phases(blocked), blocked.obligations[0].proposal.type, got()]).toEqual([
    { back: "withheld way_back_clear" },
    "land",
    [],
  ]);
});

test("an obstacle that appears ahead stops it", async () => {
  const { submit, set, settled, vehicle, simulator } = await flying(indoors);
  simulator.speed = 1;
  const flight = await submit([goto(at(2.5, 0, 0.6))], { waitMs: 0 });
  await until(() => vehicle.position.north_m > 0.1);
  await set("map", room(chair));
  expect(phases(await settled(flight))).toEqual({ go: "failed clear_of_obstacles" });
  await until(() => !vehicle.isBusy);
  expect(vehicle.position.north_m).toBeLessThan(1.2);
});

test.each([
  [at(2.9, 0, 0.6), "in_box"],
  [at(0, 0, 2.1), "height"],
  [at(0, 0, 0.1), "height"],
  [{ ...at(0.5, 0, 0.6), speed_m_s: 1.1 }, "speed"],
])("%j fails %s", async (target, check) => {
  const { fly, got } = await flying(indoors);
  expect([await fly(goto(target)), got()]).toEqual([{ go: `withheld ${check}` }, []]);
});

test("without its range sensor it flies nowhere, and still lands", async () => {
  const { fly, vehicle, seen } = await flying(indoors);
  vehicle.faults.silent.add("DistanceSensor");
  await until(async () => (await seen()).range_m === null);
  expect(await fly(goto(at(1, 0, 0.6)), part("down", "land"))).toEqual({
    go: "withheld range_known",
    down: "observed_success",
  });
});

test("a move waits through a take-off, low as that starts", async () => {
  const { fly } = await field({ ...indoors, speed: 1 });
  expect(await fly(takeoff(0.3), part("on", "move", { forward_m: 0.2 }, "up"))).toEqual({
    up: "observed_success",
    on: "observed_success",
  });
});

test("too close to what is below, it flies nowhere", async () => {
  const { fly, got } = await flying({ ...indoors, params: { min_range_m: 0.7 } });
  expect([await fly(goto(at(1, 0, 0.6))), got()]).toEqual([{ go: "withheld clear_below" }, []]);
});

test("a gate that closes in the air lands it", async () => {
  const { close, got } = await flying(indoors);
  await close();
  expect(got()).toEqual(["Land"]);
});

test("a track loses its loops, and keeps its corners", () => {
  const visits = [at(0, 0, 1), at(1, 0, 1), at(1, 1, 1), at(1, 0.01, 1), at(2, 0, 1), at(2, 0, 2)];
  expect(cornersOf(visits.reduce(extended, []))).toEqual([at(0, 0, 1), at(2, 0, 1), at(2, 0, 2)]);
});
