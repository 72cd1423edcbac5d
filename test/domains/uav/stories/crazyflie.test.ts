/** @module-tag soak */
// A Crazyflie on Bitcraze's firmware, through the real cflib. The same stories run on the stand-in and on the firmware.
import { readFileSync } from "node:fs";
import { describe, expect, onTestFailed, onTestFinished, test, vi } from "vitest";
import { apart, wrapped } from "../../../../src/domains/uav/vehicle.js";
import { firmware } from "../../../rig/crazyflie/firmware.js";
import { standIn } from "../../../rig/crazyflie/stand-in.js";
import { at, goto, takeoff } from "../../../rig/field.js";
import { folder, part, phases } from "../../../rig/folder.js";
import { halo, serve } from "../../../rig/process.js";

const box = { north_m: [-4, 4], east_m: [-4, 4], ceiling_m: 2.5 };
const soon = (holds) => vi.waitUntil(holds, { timeout: 60_000, interval: 10 });
const [ok, gentle] = ["observed_success", 1];

async function room(kind, options = {}) {
  const { radio, position, velocity, yaw, isPowered, state } = await kind(options);
  const files = folder();
  const furnish = (...obstacles) => files.write("room.json", { box, obstacles });
  furnish();
  const config = files.write("halo.json", {
    crazyflie: `udp://127.0.0.1:${radio.port}`,
    python: process.env.HALO_TEST_PYTHON,
    data_dir: "data",
    sources: { map: { use: "file", path: "room.json" } },
  });
  const place = () => at(position[0], -position[1], position[2]);
  const track = [];
  const timer = setInterval(() => track.push({ ...place(), speed: Math.hypot(...velocity.slice(0, 3)) }), 20);
  onTestFinished(() => clearInterval(timer));
  const craft = {
    ...{ place, track, radio, isPowered, state },
    heading: () => wrapped(-yaw()),
    expectAt: (target, within = 0.12) => expect(apart(place(), target), JSON.stringify(place())).toBeLessThan(within),
    async afterSeconds(seconds) {
      const end = state.now + seconds;
      await soon(() => state.now > end);
    },
  };
  const gate = await serve(files.path, config);
  const seen = async () => (await gate.call("halo_observe")).sources.vehicle.value;
  await soon(async () => {
    const { north_m, health, range_m, battery_percent } = await seen();
    const hasDecks = options.decks === false || (range_m !== null && battery_percent !== null);
    return north_m !== null && health?.failing.includes("local_position") === false && hasDecks;
  });
  let answer = {};
  async function fly(...components) {
    answer = await gate.submit(components, { in_order: true, wait_ms: 55_000 });
    return phases(answer);
  }
  onTestFailed(() => console.error(`At ${state.now} s, the gate had said:\n${JSON.stringify(answer)}\n${gate.stderr}`));
  const bridge = () => Number(readFileSync(`/proc/${gate.child.pid}/task/${gate.child.pid}/children`, "utf8"));
  return { craft, gate, seen, fly, furnish, bridge, doctor: () => halo(files.path, "doctor", "--config", config) };
}

async function underWay(kind) {
  const rig = await room(kind);
  expect(await rig.fly(takeoff(0.8))).toEqual({ up: ok });
  const flight = await rig.gate.submit([goto(at(3.5, 0, 0.8))], { wait_ms: 0 });
  await soon(() => rig.craft.place().north_m > 0.8);
  return { ...rig, flight };
}

async function papersSequence(kind, options) {
  const { craft, gate, fly, furnish } = await room(kind, options);
  expect(await fly(takeoff(0.5), part("out", "move", { forward_m: 1 }))).toEqual({ up: ok, out: ok });
  craft.expectAt(at(1, 0, 0.5));
  const { basis } = await gate.call("halo_observe");
  furnish({ name: "Chair", north_m: [1.6, 2.1], east_m: [-0.3, 0.3] });
  const components = [part("on", "move", { forward_m: 1 }), part("range", "report", { quantity: "range" })];
  const stale = await gate.call("halo_submit", { basis, components });
  expect(phases(stale)).toEqual({ on: "withheld clear_of_obstacles drift", range: "emitted" });
  expect(stale.components[1].result.range_m).toBeCloseTo(0.5, 0.7);
  const [{ id, proposal }] = stale.obligations;
  const answer = { obligation: id, basis: stale.observation.basis, components: [proposal], wait_ms: 55_000 };
  const [recovered] = (await gate.call("halo_recover", answer)).components;
  expect(recovered, JSON.stringify(recovered)).toMatchObject({ type: "backtrack_and_land", phase: ok });
  craft.expectAt(at(0, 0, 0), 0.15);
  expect(Math.max(...craft.track.map(({ north_m }) => north_m))).toBeLessThan(1.2);
  expect([craft.isPowered(), craft.state.hardestLanding < gentle]).toEqual([false, true]);
}

describe.skipIf(!process.env.HALO_TEST_PYTHON).each([
  ["on the stand-in", standIn],
  ["on Bitcraze's firmware", firmware],
])("%s", { timeout: 180_000 }, (_, kind) => {
  const story = test.skipIf(kind === firmware && !process.env.HALO_TEST_CRAZYFLIE);

  story("the paper's sequence", { repeats: kind === firmware ? 9 : 0 }, () => papersSequence(kind, {}));

  story("right is right, a turn turns it, and it keeps near its speed and its line", async () => {
    const { craft, fly } = await room(kind);
    await fly(takeoff(0.6));
    craft.track.length = 0;
    expect(await fly(part("go", "move", { right_m: 1.5 }))).toEqual({ go: ok });
    craft.expectAt(at(0, 1.5, 0.6));
    expect(Math.max(...craft.track.map(({ speed }) => speed))).toBeLessThan(0.4);
    expect(Math.max(...craft.track.map(({ north_m }) => Math.abs(north_m)))).toBeLessThan(0.1);
    expect(await fly(part("turn", "turn", { by_deg: -90 }), part("go", "move", { forward_m: 0.5 }))).toEqual({
      turn: ok,
      go: ok,
    });
    craft.expectAt(at(0, 1, 0.6), 0.2);
    expect(Math.abs(craft.heading() + 90)).toBeLessThan(8);
    const square = [at(0.8, 1, 0.6), at(0.8, 0, 0.6)];
    expect(await fly(part("go", "follow_path", { waypoints: square }), part("down", "land"), takeoff(0.4))).toEqual({
      go: ok,
      down: ok,
      up: ok,
    });
    craft.expectAt(at(0.8, 0, 0.4), 0.2);
  });

  story.each(["an obstacle", "hold"])("%s stops it within its tube, and it hovers", async (cause) => {
    const { craft, gate, flight, furnish, seen } = await underWay(kind);
    const from = craft.place();
    if (cause === "hold") await gate.call("hold");
    else furnish({ north_m: [3, 3.5], east_m: [-1, 1] });
    const [{ phase, stop }] = (await gate.call("halo_status", { bundle: flight.bundle, wait_ms: 30_000 })).components;
    expect([phase, stop, (await seen()).in_air]).toEqual([
      "failed",
      expect.stringMatching(/^It stopped|took over/),
      true,
    ]);
    await craft.afterSeconds(3);
    // A file is read four times a second, and the stand-in's seconds are short.
    expect(Math.max(...craft.track.map(({ north_m }) => north_m)) - from.north_m).toBeLessThan(
      cause === "hold" ? 0.245 : 0.5,
    );
    craft.expectAt({ ...craft.place(), altitude_m: 0.8 });
  });

  story.each(["SIGKILL", "SIGTERM"])(
    "when the gate gets %s in flight, it lands gently and the bridge ends",
    async (signal) => {
      const { craft, gate, bridge } = await underWay(kind);
      const [pid, from] = [bridge(), craft.place()];
      gate.child.kill(signal);
      await soon(() => !craft.isPowered() && craft.place().altitude_m <= 0);
      craft.expectAt({ ...from, altitude_m: 0 }, 0.5);
      expect(craft.state.hardestLanding).toBeLessThan(gentle);
      await soon(() => !isRunning(pid));
    },
  );

  story("when both are killed, it hovers within a step", async () => {
    const { craft, gate, bridge } = await underWay(kind);
    const [pid, from] = [bridge(), craft.place()];
    process.kill(pid, "SIGKILL");
    await gate.kill();
    await craft.afterSeconds(8);
    craft.expectAt(from, 0.45);
    expect(craft.isPowered()).toBe(true);
  });

  story.each(["the bridge is killed", "the radio is lost"])(
    "when %s, it hovers, and is flown again once that is back",
    async (cause) => {
      const { craft, gate, flight, bridge, seen, fly } = await underWay(kind);
      const from = craft.place();
      if (cause === "the radio is lost") craft.radio.isUp = false;
      else process.kill(bridge(), "SIGKILL");
      const ended = await gate.call("halo_status", { bundle: flight.bundle, wait_ms: 30_000 });
      expect(ended.components[0].phase).toBe("failed");
      craft.radio.isUp = true;
      await soon(async () => !(await seen()).problem);
      await craft.afterSeconds(5);
      craft.expectAt(from, 0.45);
      expect(await fly(part("back", "backtrack_and_land"))).toEqual({ back: ok });
      craft.expectAt(at(0, 0, 0), 0.15);
      expect(craft.state.hardestLanding).toBeLessThan(gentle);
    },
  );

  story("without a range or a battery to read, it stays down, and the doctor says what is missing", async () => {
    const { craft, fly, doctor } = await room(kind, { decks: false });
    expect([await fly(takeoff(0.5)), craft.isPowered()]).toEqual([{ up: "withheld range_known battery" }, false]);
    expect((await doctor()).stdout).toMatch(/note logs +It has no range.zrange, pm.batteryLevel/);
  });
});

test.skipIf(!process.env.HALO_TEST_PYTHON)(
  "the paper's sequence on a stand-in for newer firmware, which has to be armed",
  { timeout: 180_000 },
  () => papersSequence(standIn, { protocol: 12 }),
);

function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}
