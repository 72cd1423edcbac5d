// The vehicles that the flight stories run on. A story sees only where its vehicle goes, and never what it was sent.
import { describe, expect, onTestFinished, vi } from "vitest";
import { serveGrpc } from "../../src/domains/uav/simulator/grpc.js";
import { serveMavlink } from "../../src/domains/uav/simulator/mavlink.js";
import { fairWorld } from "../../src/domains/uav/simulator/world.js";
import { apart } from "../../src/domains/uav/vehicle.js";
import { box, gateOn, home, mapOf, simulated, takeoff } from "./field.js";
import { folder, phases, until } from "./folder.js";
import { freePort, serve, start } from "./process.js";
import { px4 } from "./px4.js";

async function simulator({ indoors, onWire }) {
  const clock = simulated({ indoors, speed: indoors ? 10 : 40 });
  const { vehicle } = clock;
  const port = onWire ? await freePort("udp") : undefined;
  const front = await (onWire ? serveMavlink(clock, port) : serveGrpc(clock));
  onTestFinished(front.close);
  const track = [];
  clock.on("update", () =>
    track.push({ ...vehicle.position, heading: vehicle.heading, speed: vehicle.speed, at: vehicle.uptimeS }),
  );
  const photos = [];
  vehicle.photoListeners.add(() => photos.push({ ...vehicle.position }));
  return {
    ...{ home, track, photos, port, address: front.address },
    heading: () => vehicle.heading,
    place: () => ({ ...vehicle.position }),
    speed: () => vehicle.speed,
    inAir: () => vehicle.inAir,
    armed: () => vehicle.armed,
    radio: (isUp) => Object.assign(vehicle.faults, { linkDown: !isUp }),
    pilotSwitchesTo: (mode) => vehicle.switchTo(mode),
    set: (name, value) => vehicle.set(name, value),
    /** Times real time. */
    pace: (speed) => Object.assign(clock, { speed }),
    /** Time stands until the gate has answered, so that a busy machine lengthens no stop. */
    async whileFrozen(act) {
      const [{ speed }, heard] = [clock, vehicle.commands.length];
      clock.speed = 0.001;
      await act();
      await until(() => vehicle.commands.length > heard);
      clock.speed = speed;
    },
    sway: (swayM) => Object.assign(vehicle.faults, { swayM }),
  };
}

export const eventually = (holds) =>
  vi.waitUntil(holds, { timeout: process.env.HALO_TEST_PX4 ? 120_000 : 45_000, interval: 10 });

/** With `onWire`, the gate starts mavsdk_server itself. Otherwise it is given a server that outlives it. */
async function vehicleOf(kind, { indoors = false, onWire = false }) {
  const craft = await kind({ indoors, onWire });
  const connect = `udpin://127.0.0.1:${craft.port}`;
  if (!onWire && !craft.address) {
    const port = await freePort("tcp");
    start(process.env.MAVSDK_SERVER, ["-p", String(port), connect]);
    craft.address = `127.0.0.1:${port}`;
  }
  return Object.assign(craft, {
    options: onWire ? { connect, mavsdk_server: process.env.MAVSDK_SERVER } : { address: craft.address },
    zone: (north, east, properties = {}) => box(north, east, properties, craft.home),
    expectAt: (place, within = 2) =>
      expect(apart(craft.place(), place), JSON.stringify(craft.place())).toBeLessThan(within),
    most: (axis) => craft.track.reduce((most, place) => Math.max(most, place[axis]), Number.NEGATIVE_INFINITY),
    wasIn: ([south, north], [west, east]) =>
      craft.track.some(({ north_m: n, east_m: e }) => n >= south && n <= north && e >= west && e <= east),
    /** It goes nowhere. After a stop, PX4 may still creep back by two metres. */
    async expectToStay(within = 2.5) {
      const [place, from] = [craft.place(), craft.track.length];
      await eventually(() => craft.track.length > from + (kind === px4 ? 200 : 8));
      craft.expectAt(place, within);
    },
  });
}

export function untilReady(seen, armable = true) {
  const isReady = ({ problem, health, armed }) =>
    !problem && health && (armed || (health.failing.length === 0) === armable);
  return vi.waitUntil(async () => isReady(await seen()), { timeout: 45_000, interval: 100 });
}

/** A `halo serve` that can be killed. Its world is in files, so the next one finds it too. */
function servedOn(craft) {
  const files = folder();
  const world = Object.entries(fairWorld(false, Date.now() / 1000));
  for (const [name, value] of world) files.write(`${name}.json`, value);
  const sources = Object.fromEntries(world.map(([name]) => [name, { use: "file", path: `${name}.json` }]));
  const vehicle = { use: "mavsdk", ...craft.options };
  const link = craft.options.connect
    ? { ...craft.options, sources }
    : { catalog: "uav-px4", sources: { ...sources, vehicle }, adapters: { vehicle } };
  const config = files.write("halo.json", { data_dir: "data", params: { max_traffic_age: "1h" }, ...link });
  return {
    files,
    config,
    draw: (...zones) => files.write("map.json", mapOf(...zones)),
    async start({ armable = true } = {}) {
      const server = await serve(files.path, config);
      const seen = async () => (await server.call("halo_observe")).sources.vehicle.value;
      await untilReady(seen, armable);
      return {
        ...server,
        seen,
        fly: async (...components) => phases(await server.submit(components, { wait_ms: 55_000 })),
      };
    },
  };
}

/** Runs the same stories on the simulator and, where there is one, on PX4. */
export function onEachVehicle(stories) {
  for (const [name, kind] of [
    ["on the simulator", simulator],
    ["on PX4", px4],
  ]) {
    const parked = async (options = {}) => {
      const craft = await vehicleOf(kind, options);
      const gate = await gateOn(craft.options, options);
      await gate.ready();
      return { ...gate, craft };
    };
    const hovering = async ({ altitude = 10, ...options } = {}) => {
      const rig = await parked(options);
      expect(await rig.fly(takeoff(altitude))).toEqual({ up: "observed_success" });
      return rig;
    };
    const served = async (options = {}) => {
      const craft = await vehicleOf(kind, options);
      return { ...servedOn(craft), craft };
    };
    describe.skipIf(kind === px4 && !process.env.HALO_TEST_PX4)(
      name,
      { timeout: kind === px4 ? 400_000 : 120_000 },
      () => stories({ parked, hovering, served }),
    );
  }
}
