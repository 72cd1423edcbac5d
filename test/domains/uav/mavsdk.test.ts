// MAVSDK's pitfalls, against the simulator's gRPC front. Those that are the server's own are in real-server.test.ts.
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { serveGrpc } from "../../../src/domains/uav/simulator/grpc.js";
import { Autopilot } from "../../../src/domains/uav/vehicles/mavsdk/autopilot.js";
import { ControlWatch } from "../../../src/domains/uav/vehicles/mavsdk/control.js";
import { decodeHome, homeType } from "../../../src/domains/uav/vehicles/mavsdk/wire.js";
import { at, box, field, flying, gateOn, goto, home, mapOf, simulated, takeoff } from "../../rig/field.js";
import { part, phases, until } from "../../rig/folder.js";
import { root } from "../../rig/process.js";

test.each([3, 4])(
  "GotoLocation gets the height above sea level and keeps the heading, with MAVSDK %i's Home",
  async (major) => {
    const { fly, vehicle } = await flying({ major });
    vehicle.heading = 135;
    expect(await fly(goto(at(20, 0, 25)))).toEqual({ go: "observed_success" });
    expect([vehicle.commands.at(-1).request, vehicle.heading]).toMatchObject([
      { amsl_m: 513, yaw_deg: Number.NaN },
      135,
    ]);
  },
);

test.each([home, { ...home, lat: 0 }, { ...home, lon: 0 }, { ...home, amsl_m: 0 }])(
  "Home at %j is read in either numbering, with its zeros left out",
  (place) => {
    const sent = Object.fromEntries(Object.entries(place).filter(([, value]) => value !== 0));
    for (const bytes of [
      homeType(3).serialize(sent),
      homeType(4).serialize(sent),
      homeType(4).serialize({ ...sent, time_us: 5 }),
    ])
      expect(decodeHome(bytes)).toEqual(place);
  },
);

test.each([Number.NaN, -1])("a battery of %d is unknown: neither full nor empty", async (battery) => {
  const { vehicle, seen, submit, got } = await field();
  vehicle.battery = battery;
  await until(async () => (await seen()).battery_percent === null);
  const answer = await submit([takeoff(), part("say", "report", { quantity: "battery" })]);
  expect([phases(answer), got()]).toEqual([{ up: "withheld ops1_battery", say: "withheld quantity_known" }, []]);
  expect(answer.components[0].reasons[0].message).toContain("unknown");
});

test("false and zero are news", async () => {
  const { vehicle, seen } = await field();
  expect(await seen()).toMatchObject({ armed: false, in_air: false, heading_deg: 0 });
  vehicle.faults.linkDown = true;
  await until(async () => (await seen()).connected === false);
});

test("a refusal in a normal reply is adapter_failed", async () => {
  const { fly, vehicle, got } = await flying();
  vehicle.faults.refused.add("GotoLocation");
  expect([await fly(goto(at(20, 0))), got()]).toEqual([
    { go: "failed adapter_failed" },
    ["SetCurrentSpeed", "GotoLocation"],
  ]);
});

test("an acknowledgement is not arrival", async () => {
  const { fly, vehicle, operator } = await flying({ params: { speed_m_s: 10 } });
  vehicle.faults.ignored.add("GotoLocation");
  expect(await fly(goto(at(2, 0)), part("said", "status", { text: "Arrived." }, "go"))).toEqual({
    go: "failed not_observed",
    said: "invalidated prerequisite_blocked",
  });
  expect(operator()).toEqual([]);
});

test("Timeout is outcome_unknown: the command is not sent again, and the vehicle is stopped", async () => {
  const { fly, vehicle, got } = await flying();
  vehicle.faults.unanswered.add("GotoLocation");
  expect(await fly(goto(at(400, 0)))).toEqual({ go: "failed outcome_unknown" });
  expect([vehicle.speed < 0.5, vehicle.position.north_m < 300]).toEqual([true, true]);
  expect(got().filter((name) => name === "GotoLocation")).toHaveLength(1);
});

test("a command is never queued for a connection that comes later", async () => {
  const simulator = simulated();
  const front = await serveGrpc(simulator);
  onTestFinished(front.close);
  const autopilot = new Autopilot(front.address, false);
  onTestFinished(() => autopilot.close());
  expect(await autopilot.link.call("Arm")).toMatchObject({ status: "refused" });
  await until(() => autopilot.telemetry.isComplete);
  expect(simulator.vehicle.commands).toEqual([]);
});

test.each([
  ["refused", "failed adapter_failed"],
  ["unanswered", "failed outcome_unknown"],
])("a Takeoff that is %s and does nothing never leaves it armed on the ground", async (fault, phase) => {
  const { fly, vehicle, got } = await field();
  vehicle.faults[fault].add("Takeoff");
  vehicle.faults.ignored.add("Takeoff");
  expect([await fly(takeoff()), got(), vehicle.armed]).toEqual([
    { up: phase },
    ["SetTakeoffAltitude", "Arm", "Takeoff", "Disarm"],
    false,
  ]);
});

test("an action that loses its support between two of its calls makes no more", async () => {
  const { gate, fly, vehicle, got } = await field();
  vehicle.onCommand = ({ name }) => name === "Arm" && gate.oversight.set("authority", {});
  expect((await fly(takeoff())).up).toMatch(/^failed auth1_pilot/);
  await until(() => got().includes("Disarm"));
  expect([got(), vehicle.armed]).toEqual([["SetTakeoffAltitude", "Arm", "Disarm"], false]);
});

test("the adapter itself sends no GotoLocation to a vehicle that a pilot has", async () => {
  const { front, vehicle, got } = await flying();
  const autopilot = new Autopilot(front.address, false);
  onTestFinished(() => autopilot.close());
  vehicle.switchTo("position");
  await until(() => autopilot.telemetry.watch.control === "pilot");
  expect([(await autopilot.command("GotoLocation", home)).status, got()]).toEqual(["refused", []]);
});

test("a mode from before a command is no takeover, until it has had its time", () => {
  const watch = new ControlWatch(false);
  watch.update("position", false, 0);
  watch.ask(["takeoff"], 100);
  watch.update("position", true, 1000);
  expect(watch.control).toBe("gate");
  watch.update("position", true, 3100);
  expect(watch.control).toBe("pilot");
});

test("the tube covers an overshoot on take-off", async () => {
  const { fly, set, vehicle } = await field();
  vehicle.faults.overshootM = 2.5;
  await set("map", mapOf(box([-50, 50], [-50, 50], { floor_m: 22 })));
  expect(await fly(takeoff(20))).toEqual({ up: "withheld auth3_zones" });
  expect(await fly(takeoff(18))).toEqual({ up: "observed_success" });
});

test("the tube covers a climb that is out of step with the travel", async () => {
  const { fly, set } = await flying();
  // The straight line is at 55 m when it gets there.
  await set("map", mapOf(box([-50, 50], [180, 190], { ceiling_m: 20 })));
  expect(await fly(goto(at(0, 220, 65)))).toEqual({ go: "withheld auth3_zones" });
});

test("a closed port may mean that there is no vehicle yet: the gate says so, and keeps trying", async () => {
  const simulator = simulated();
  const first = await serveGrpc(simulator);
  first.close();
  const { seen, ready, fly } = await gateOn(first.address);
  expect(await seen()).toMatchObject({ connected: false, problem: expect.stringContaining("found no vehicle yet") });
  onTestFinished((await serveGrpc(simulator, { port: Number(first.address.split(":")[1]) })).close);
  await ready();
  expect(await fly(takeoff())).toEqual({ up: "observed_success" });
});

test("the simulator listens on loopback alone, and no call exists for a velocity, or to set a parameter", async () => {
  expect((await field()).front.address).toMatch(/^127\.0\.0\.1:/);
  const calls = ["action", "offboard", "param"].flatMap((name) =>
    readFileSync(`${root}proto/${name}.proto`, "utf8").match(/(?<=rpc )\w+/g),
  );
  expect(calls.filter((name) => /velocity|setparam|kill|terminate/i.test(name))).toEqual([]);
});
