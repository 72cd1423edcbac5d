// A gate from a real config, flying the simulator over real gRPC. Commands are counted at the vehicle.

import { onTestFinished } from "vitest";
import { loadConfig } from "../../src/cli/config.js";
import { serveGrpc } from "../../src/domains/uav/simulator/grpc.js";
import { Simulator } from "../../src/domains/uav/simulator/simulator.js";
import { defaultHome, fairWorld } from "../../src/domains/uav/simulator/world.js";
import { toGlobal } from "../../src/domains/uav/vehicle.js";
import { openSqliteLedger } from "../../src/ledger/sqlite/open.js";
import { systemClock } from "../../src/runtime/system.js";
import { openGate } from "../../src/server/open-gate.js";
import { folder, part, phases, until } from "./folder.js";

export const home = defaultHome;

export function lonLat(north_m, east_m, from = home) {
  const { lat, lon } = toGlobal(from, { north_m, east_m, altitude_m: 0 });
  return [lon, lat];
}

export const feature = (type, coordinates, properties = {}) => ({
  type: "Feature",
  properties,
  geometry: { type, coordinates },
});
export const ring = (corners, from = home) =>
  [...corners, corners[0]].map(([north, east]) => lonLat(north, east, from));
export const box = ([south, north], [west, east], properties = {}, from = home) =>
  feature(
    "Polygon",
    [
      ring(
        [
          [south, west],
          [south, east],
          [north, east],
          [north, west],
        ],
        from,
      ),
    ],
    properties,
  );
export const mapOf = (...features) => ({ type: "FeatureCollection", features });

export const at = (north_m, east_m, altitude_m = 10) => ({ north_m, east_m, altitude_m });
export const takeoff = (altitude_m = 10) => part("up", "takeoff", { altitude_m });
export const goto = (target, ...requires) => part("go", "goto", target, ...requires);

export function simulated({ indoors = false, speed = 40 } = {}) {
  const simulator = new Simulator({ home, indoors }, speed);
  onTestFinished(() => simulator.close());
  return simulator;
}

/** A gate on a vehicle that is already being served, or on the options of a connector. Its other sources are set as an operator would set them. */
export async function gateOn(
  address,
  { indoors = false, params = {}, sources = {}, clock = systemClock, files = folder() } = {},
) {
  const world = fairWorld(indoors, clock.wall() / 1000);
  const vehicle = { use: "mavsdk", ...(typeof address === "string" ? { address } : address) };
  if (sources.traffic === "the vehicle") sources = { ...sources, traffic: vehicle };
  const byHand = Object.keys(world).filter((name) => !(name in sources));
  const config = {
    catalog: indoors ? "uav-crazyflie" : "uav-px4",
    data_dir: "data",
    params: indoors ? params : { max_traffic_age: "1h", ...params },
    sources: { ...Object.fromEntries(byHand.map((name) => [name, { use: "operator" }])), ...sources, vehicle },
    adapters: { vehicle },
  };
  const logged = [];
  const note = (_, message) => logged.push(message);
  const ledger = openSqliteLedger(files.at("data"));
  const gate = await openGate(
    loadConfig(files.write("halo.json", config)),
    ledger,
    { info: note, warn: note, error: note },
    clock,
  );
  let closed: Promise<void> | undefined;
  const close = () => {
    closed ??= gate.close();
    return closed;
  };
  onTestFinished(close);
  const look = () => gate.observe("agent");
  const submit = async (components, { basis = undefined, waitMs = 80_000 } = {}) =>
    gate.submit("agent", { components, basis: basis ?? (await look()).basis }, { waitMs });
  const seen = async () => (await look()).sources.vehicle.value;
  return {
    ...{ gate, ledger, world, files, logged, close, look, submit, seen },
    set: (name, value) => gate.oversight.set(name, value),
    async ready() {
      await until(
        async () =>
          (await seen()).north_m !== null &&
          (await seen()).health?.failing.includes("armable") === false &&
          (await seen()).battery_percent !== null,
      );
      for (const name of byHand) await gate.oversight.set(name, world[name]);
    },
    fly: async (...components) => phases(await submit(components)),
    settled: ({ bundle }) => gate.status("agent", bundle, { waitMs: 80_000 }),
    recover: async ({ id }, components) =>
      gate.recover("agent", id, { components, basis: (await look()).basis }, { waitMs: 80_000 }),
    operator: () => files.lines("data/operator.jsonl"),
  };
}

export async function field({ speed = 40, major = 3, ...options } = {}) {
  const simulator = simulated({ indoors: options.indoors, speed });
  const front = await serveGrpc(simulator, { major });
  onTestFinished(front.close);
  const gate = await gateOn(front.address, options);
  await gate.ready();
  const { vehicle } = simulator;
  return { ...gate, simulator, vehicle, front, got: () => vehicle.commands.map(({ name }) => name) };
}

/** Hovering, with the commands of the take-off forgotten. */
export async function flying({ altitude = 10, ...options } = {}) {
  const rig = await field(options);
  const result = await rig.fly(takeoff(altitude));
  if (result.up !== "observed_success") throw new Error(`the take-off is ${result.up}`);
  rig.vehicle.commands.length = 0;
  return rig;
}

/** Under way to the east. Time passes slowly enough there for a test to act before it has arrived. */
export async function underWay(options = {}) {
  const rig = await flying(options);
  rig.simulator.speed = 5;
  const flight = await rig.submit([goto(at(0, 450)), part("said", "status", { text: "Arrived." }, "go")], {
    waitMs: 0,
  });
  await until(() => rig.vehicle.position.east_m > 20);
  rig.vehicle.commands.length = 0;
  return { ...rig, flight };
}
