/** @module-tag soak */
// The real mavsdk_server, which MAVSDK_SERVER names, with the simulator behind it on MAVLink.
import { describe, expect, onTestFinished, test } from "vitest";
import { serveMavlink } from "../../../src/domains/uav/simulator/mavlink.js";
import { at, box, gateOn, goto, mapOf, simulated, takeoff } from "../../rig/field.js";
import { part, phases, until } from "../../rig/folder.js";
import { bin, freePort, start } from "../../rig/process.js";

const binary = process.env.MAVSDK_SERVER;

async function server() {
  const [grpc, udp] = [await freePort("tcp"), await freePort("udp")];
  return {
    udp,
    address: `127.0.0.1:${grpc}`,
    launch: () => start(binary, ["-p", String(grpc), `udpin://127.0.0.1:${udp}`]),
  };
}

async function real({ indoors = false, speed = 20 } = {}) {
  const { udp, address, launch } = await server();
  const simulator = simulated({ indoors, speed });
  onTestFinished((await serveMavlink(simulator, udp)).close);
  const kill = launch();
  const rig = await gateOn(address, { indoors });
  await rig.ready();
  const got = () => simulator.vehicle.commands.map(({ name }) => name);
  return { ...rig, address, simulator, vehicle: simulator.vehicle, kill, launch, got, patience: { waitMs: 600_000 } };
}

async function realFlight() {
  const rig = await real();
  await rig.fly(takeoff());
  rig.simulator.speed = 3;
  const flight = await rig.submit([goto(at(0, 450))], { waitMs: 0 });
  await until(() => rig.vehicle.position.east_m > 10);
  rig.vehicle.commands.length = 0;
  return { ...rig, flight };
}

const succeeded = (answer) =>
  expect(phases(answer)).toEqual(Object.fromEntries(answer.components.map(({ id }) => [id, "observed_success"])));

describe.skipIf(!binary)("through the real mavsdk_server", { timeout: 90_000 }, () => {
  test("uav-px4 takes off, is blocked by a new zone, flies around it, and returns", async () => {
    const { submit, look, set, gate, seen, vehicle, patience } = await real();
    succeeded(await submit([takeoff()], patience));
    const { basis, sources } = await look();
    await set("map", mapOf(box([-15, 15], [30, 40], {}, sources.vehicle.value.home)));
    const blocked = await submit([goto(at(0, 70, 15))], { basis });
    expect(phases(blocked)).toEqual({ go: "withheld auth3_zones drift" });
    const [{ id, proposal }] = blocked.obligations;
    succeeded(await gate.recover("agent", id, { basis: blocked.observation.basis, components: [proposal] }, patience));
    const there = await seen();
    expect(Math.hypot(there.north_m, there.east_m - 70, there.altitude_m - 15)).toBeLessThan(1.5);
    expect([vehicle.position.altitude_m, vehicle.commands.at(-1).request.yaw_deg]).toEqual([
      expect.closeTo(15, 0),
      Number.NaN,
    ]);
    succeeded(await submit([part("stay", "hold"), part("home", "return_to_launch", {}, "stay")], patience));
    expect([vehicle.inAir, Math.hypot(vehicle.position.north_m, vehicle.position.east_m) < 1]).toEqual([false, true]);
  });

  test("uav-crazyflie takes off in Offboard, moves, reports its range, backtracks and lands", async () => {
    const { submit, fly, seen, operator, patience } = await real({ indoors: true, speed: 5 });
    succeeded(await submit([takeoff(1), part("on", "move", { forward_m: 1 }, "up")], patience));
    expect(await fly(part("range", "report", { quantity: "range" }))).toEqual({ range: "emitted" });
    expect(Math.abs(operator()[0].value.range_m - 1)).toBeLessThan(0.3);
    succeeded(await submit([part("back", "backtrack_and_land")], patience));
    const { north_m, east_m, in_air } = await seen();
    expect([Math.hypot(north_m, east_m) < 0.3, in_air]).toEqual([true, false]);
  });

  describe("with faults", () => {
    test("killed in flight, it gives outcome_unknown and no second goto, and the gate reconnects and stops it", async () => {
      const { flight, kill, launch, settled, got, fly, simulator, vehicle } = await realFlight();
      await kill();
      expect(phases(await settled(flight))).toEqual({ go: "failed outcome_unknown" });
      launch();
      await until(() => !vehicle.isBusy);
      expect([got(), vehicle.position.east_m < 400]).toEqual([["Pause"], true]);
      simulator.speed = 20;
      expect([await fly(part("down", "land")), vehicle.inAir]).toEqual([{ down: "observed_success" }, false]);
    });

    test("a vehicle that falls silent is outcome_unknown, although no stream reports an error", async () => {
      const { flight, vehicle, settled } = await realFlight();
      vehicle.faults.linkDown = true;
      expect(phases(await settled(flight))).toEqual({ go: "failed outcome_unknown" });
    });

    test("a pilot's takeover is seen, and nothing fights it", async () => {
      const { flight, vehicle, settled, fly, got } = await realFlight();
      vehicle.switchTo("position");
      expect(phases(await settled(flight))).toEqual({ go: "failed in_control" });
      expect([await fly(goto(at(0, 0))), got()]).toEqual([{ go: "withheld in_control" }, []]);
    });

    test("it repeats an unacknowledged command by itself, always with the same target", async () => {
      const { fly, vehicle } = await real();
      await fly(takeoff());
      vehicle.faults.unanswered.add("GotoLocation");
      expect(await fly(goto(at(20, 0)))).toEqual({ go: "failed outcome_unknown" });
      const requests = vehicle.commands.filter(({ name }) => name === "GotoLocation").map(({ request }) => request);
      expect(requests).toEqual(Array(4).fill(requests[0]));
    });

    test("a refusal, an unknown battery and an ADS-B sighting come through", async () => {
      const { fly, vehicle, seen, got, address } = await real();
      vehicle.faults.refused.add("Takeoff");
      expect([await fly(takeoff()), got().at(-1)]).toEqual([{ up: "failed adapter_failed" }, "Disarm"]);
      Object.assign(vehicle, {
        battery: Number.NaN,
        traffic: [{ icao: 7, callsign: "NEAR", course_deg: 90, speed_m_s: 40, ...at(300, 0, 50) }],
      });
      await until(async () => (await seen()).battery_percent === null);
      const { look } = await gateOn(address, { sources: { traffic: "the vehicle" } });
      await until(async () => (await look()).sources.traffic.value?.count === 1);
      expect((await look()).sources.traffic.value.aircraft).toEqual([
        { name: "NEAR", ...at(300, 0, 50), north_m_s: 0, east_m_s: 40 },
      ]);
    });

    test("halo sim stands behind it", async () => {
      const { udp, address, launch } = await server();
      start(process.execPath, [bin, "sim", "--port", String(udp), "--speed", "20"]);
      launch();
      const { ready, fly } = await gateOn(address);
      await ready();
      expect(
        await fly(takeoff(), part("down", "land", {}, "up"), part("again", "takeoff", { altitude_m: 5 }, "down")),
      ).toMatchObject({ again: "observed_success" });
    });
  });
});
