// A PX4 SITL from the build folder that HALO_TEST_PX4 names. A tap on the wire sees where it goes, and can cut its radio.
import { execFile } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { common, MavLinkPacketParser, MavLinkPacketSplitter, minimal, standard } from "node-mavlink";
import { onTestFinished, vi } from "vitest";
import { customModes } from "../../src/domains/uav/simulator/modes.js";
import { toLocal } from "../../src/domains/uav/vehicle.js";
import { folder } from "./folder.js";
import { freePort, start } from "./process.js";

const registry = { ...minimal.REGISTRY, ...standard.REGISTRY, ...common.REGISTRY };
/** Faster than this, two of them starve a machine with two cores. */
const timesRealTime = 2;

async function tap(from, to) {
  const socket = createSocket("udp4").on("error", () => undefined);
  await once(socket.bind(from, "127.0.0.1"), "listening");
  onTestFinished(() => void socket.close());
  const wire = { isUp: true, last: {}, heard: (_message) => undefined };
  const packets = new MavLinkPacketSplitter();
  packets.pipe(new MavLinkPacketParser()).on("data", ({ header, protocol, payload }) => {
    const type = registry[header.msgid];
    if (!type) return;
    wire.last[type.MSG_NAME] = protocol.data(payload, type);
    wire.heard(type.MSG_NAME);
  });
  let autopilot = 0;
  socket.on("message", (bytes, { port }) => {
    if (port !== to) [autopilot] = [port, packets.write(bytes)];
    if (wire.isUp && autopilot) socket.send(bytes, port === to ? autopilot : to, "127.0.0.1");
  });
  return wire;
}

export async function px4() {
  const build = resolve(process.env.HALO_TEST_PX4);
  const instance = process.env.VITEST_POOL_ID ?? "1";
  const port = await freePort("udp");
  const wire = await tap(14_540 + Number(instance), port);
  start(join(build, "bin/px4"), ["-d", "-i", instance, "-w", folder().path, join(build, "etc")], {
    PATH: process.env.PATH,
    PX4_SYS_AUTOSTART: "10040",
    PX4_SIM_SPEED_FACTOR: String(timesRealTime),
    PX4_PARAM_SIM_BAT_MIN_PCT: "90",
    // A cut-down build has no power monitor, and nobody wants its logs.
    PX4_PARAM_CBRK_SUPPLY_CHK: "894281",
    PX4_PARAM_SDLOG_MODE: "-1",
    PX4_PARAM_TRIG_MODE: "1",
  });
  const isReady = () => wire.last.SYS_STATUS?.onboardControlSensorsHealth & common.MavSysStatusSensor.PREARM_CHECK;
  await vi.waitUntil(() => isReady() && wire.last.HOME_POSITION && wire.last.GLOBAL_POSITION_INT, 90_000);
  const placeOf = ({ lat, lon, alt }) => ({ lat: lat / 1e7, lon: lon / 1e7, amsl_m: alt / 1000 });
  const home = placeOf(wire.last.GLOBAL_POSITION_INT);
  const place = () => toLocal(home, placeOf(wire.last.GLOBAL_POSITION_INT));
  const track = [];
  const photos = [];
  const heading = () => wire.last.GLOBAL_POSITION_INT.hdg / 100;
  const speed = () => Math.hypot(...["vx", "vy", "vz"].map((axis) => wire.last.GLOBAL_POSITION_INT[axis] / 100));
  const seconds = () => wire.last.GLOBAL_POSITION_INT.timeBootMs / 1000;
  wire.heard = (name) => {
    if (name === "GLOBAL_POSITION_INT") track.push({ ...place(), heading: heading(), speed: speed(), at: seconds() });
    if (name === "CAMERA_TRIGGER") photos.push(place());
  };
  const client = (name, ...args) =>
    promisify(execFile)(join(build, `bin/px4-${name}`), ["--instance", instance, ...args]);
  return {
    ...{ home, place, track, port, photos, heading, speed },
    inAir: () => wire.last.EXTENDED_SYS_STATE.landedState !== common.MavLandedState.ON_GROUND,
    armed: () => (wire.last.HEARTBEAT.baseMode & minimal.MavModeFlag.SAFETY_ARMED) !== 0,
    radio: (isUp) => Object.assign(wire, { isUp }),
    /** Resolves once a heartbeat shows it. One that is already on its way still has the old mode. */
    async pilotSwitchesTo(mode) {
      await client("commander", "mode", { hold: "auto:loiter", land: "auto:land", return: "auto:rtl" }[mode]);
      await vi.waitUntil(() => wire.last.HEARTBEAT.customMode >>> 24 === customModes[mode][1], 10_000);
    },
    set: (name, value) => client("param", "set", name, String(value)),
    // Its clock is its own, and its estimate sways by itself.
    pace: () => undefined,
    whileFrozen: (act) => act(),
    sway: () => undefined,
  };
}
