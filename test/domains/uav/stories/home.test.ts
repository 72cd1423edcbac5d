/** @module-tag soak */
// One frame, and the way back to it.
import { expect, test } from "vitest";
import { systemClock } from "../../../../src/runtime/system.js";
import { eventually, onEachVehicle } from "../../../rig/airfield.js";
import { at, goto, mapOf, takeoff } from "../../../rig/field.js";
import { part, phases } from "../../../rig/folder.js";

const hop = [goto(at(60, 0)), part("down", "land", {}, "go"), part("again", "takeoff", { altitude_m: 10 }, "down")];
const hopped = { go: "observed_success", down: "observed_success", again: "observed_success" };
const goHome = part("home", "return_to_launch");
const wall = [
  [-25, 25],
  [40, 55],
];
const launch = at(0, 0, 0);

/** A clock on which the two minutes without an agent can be skipped. */
function skipping() {
  const timers = [];
  let skipped = 0;
  return {
    ...systemClock,
    now: () => systemClock.now() + skipped,
    after(ms, run) {
      if (ms > 100_000) timers.push(run);
      return systemClock.after(ms, run);
    },
    skip() {
      skipped = 120_000;
      timers[0]();
    },
  };
}

onEachVehicle(({ hovering, served }) => {
  test("home stays at the launch point across a landing elsewhere, and so does the fence", async () => {
    const { craft, fly } = await hovering({ params: { max_range_m: 100 } });
    expect(await fly(...hop)).toEqual(hopped);
    expect(await fly(goto(at(120, 0)))).toEqual({ go: "withheld auth3_fence" });
    expect(await fly(goto(at(0, 0)))).toEqual({ go: "observed_success" });
    craft.expectAt(at(0, 0), 3);
  });

  test("home stays across a restart of the gate", async () => {
    const { craft, start } = await served();
    const first = await start();
    await first.fly(takeoff(), goto(at(60, 0), "up"), part("down", "land", {}, "go"));
    await first.kill();
    const second = await start();
    expect(await second.fly(takeoff(), { ...goHome, requires: ["up"] })).toEqual({
      up: "observed_success",
      home: "observed_success",
    });
    craft.expectAt(launch, 3);
  });

  test("a return stays under the height limit, goes around a zone, and ends at the launch point", async () => {
    const { craft, fly, set, submit } = await hovering({ params: { max_altitude_m: 15 } });
    await fly(goto(at(0, 100)), ...hop.slice(1));
    await set("map", mapOf(craft.zone(...wall), craft.zone([-200, 200], [-200, 200], { floor_m: 20 })));
    craft.track.length = 0;
    const [returned] = (await submit([goHome])).components;
    expect([craft.most("altitude_m") < 15, craft.wasIn(...wall), craft.inAir()]).toEqual([true, false, false]);
    craft.expectAt(launch, 3);
    expect([returned.phase, returned.warning]).toEqual(["observed_success", undefined]);
  });

  test("a return goes around a zone that appears on its way", async () => {
    const { craft, fly, set, submit, settled } = await hovering();
    await fly(goto({ ...at(0, 140), speed_m_s: 10 }));
    craft.pace(10);
    const flight = await submit([goHome], { waitMs: 0 });
    await eventually(() => craft.place().east_m < 120);
    craft.track.length = 0;
    await craft.whileFrozen(() => set("map", mapOf(craft.zone(...wall))));
    craft.pace(20);
    expect([phases(await settled(flight)), craft.wasIn(...wall)]).toEqual([{ home: "observed_success" }, false]);
    craft.expectAt(launch, 3);
  });

  test.each([
    ["goes around a zone", wall, launch],
    ["lands where it is when no way keeps the rules", [[-600, 600], wall[1]], at(0, 90, 0)],
  ])("with nobody there, the fallback %s", async (_, zone, end) => {
    const clock = skipping();
    const { craft, fly, set } = await hovering({ clock });
    await fly(goto(at(0, 90)));
    await set("map", mapOf(craft.zone(...zone)));
    craft.track.length = 0;
    clock.skip();
    await eventually(() => !craft.inAir());
    expect([craft.wasIn(...zone), craft.most("altitude_m") < 15]).toEqual([false, true]);
    craft.expectAt(end, 3);
  });

  test.each([
    ["hands it to the autopilot's return, aimed at the launch point", {}, launch],
    ["lands it, where that return would fly too high", { max_altitude_m: 15 }, at(60, 0, 0)],
  ])("a gate that closes %s", async (_, params, end) => {
    const { craft, fly, close, logged } = await hovering({ params });
    await fly(...hop);
    await close();
    await eventually(() => !craft.inAir());
    craft.expectAt(end, 3);
    expect(craft.most("altitude_m")).toBeLessThan(params.max_altitude_m ?? 35);
    expect(logged.join()).toContain(
      params.max_altitude_m ? "above the limit of 15 m" : "The autopilot's own return was used",
    );
  });
});
