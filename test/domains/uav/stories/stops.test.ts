/** @module-tag soak */
// Every cause of a stop, in every phase of flight.
import { describe, expect, test } from "vitest";
import { apart, foot } from "../../../../src/domains/uav/vehicle.js";
import { entriesOf } from "../../../../src/ledger/ledger.js";
import { eventually, onEachVehicle } from "../../../rig/airfield.js";
import { at, goto, mapOf, takeoff } from "../../../rig/field.js";
import { part, phases } from "../../../rig/folder.js";

const cruising = (speed_m_s, reached, allowed) => ({
  motion: goto({ ...at(400, 0), speed_m_s }),
  isThere: (craft) => craft.speed() > reached && craft.place().north_m > 5 * reached,
  zone: [
    [380, 420],
    [-50, 50],
  ],
  allowed,
});

/** `allowed` is the radius of the tube, or for a climb its height margin and the tracking error. */
const phasesOfFlight = {
  "at 2 m/s": cruising(2, 1.6, 5),
  "at 5 m/s": cruising(5, 4.4, 13.25),
  "at 12 m/s": cruising(12, 9.4, 50),
  "in a climb": {
    motion: goto(at(0, 0, 110)),
    isThere: (craft) => craft.place().altitude_m > 25,
    zone: [[-50, 50], [-50, 50], { floor_m: 90 }],
    allowed: 5,
  },
  "on a later leg": {
    motion: part("go", "follow_path", { waypoints: [at(15, 0), at(15, 400)] }),
    isThere: (craft) => craft.place().east_m > 20,
    zone: [
      [-50, 50],
      [380, 420],
    ],
    allowed: 13.25,
  },
};

const causes = {
  "a new zone": [({ set, craft }, _, zone) => set("map", mapOf(craft.zone(...zone))), "auth3_zones"],
  hold: [({ submit }) => submit([part("stay", "hold")], { waitMs: 0 }), "preempted"],
  cancel: [({ gate }, { bundle }) => void gate.cancel("agent", bundle), "cancelled"],
  pause: [({ gate }) => gate.oversight.setPaused(true, "the operator"), "paused"],
  "lost authority": [({ set, world }) => set("authority", { ...world.authority, can_abort: false }), "auth1_abort"],
  traffic: [
    ({ set, craft: { home } }) =>
      set("traffic", {
        now: Date.now() / 1000,
        aircraft: [{ ...home, alt_geom: (home.amsl_m + 40) / foot, gs: 0, track: 0 }],
      }),
    "sep1_separation",
  ],
};

onEachVehicle(({ parked, hovering }) => {
  describe.each(Object.entries(causes))("%s stops it", (_, [cause, reason]) => {
    test.for(Object.entries(phasesOfFlight))("%s", async ([, { motion, isThere, zone, allowed }], { annotate }) => {
      const rig = await hovering();
      const { craft, submit, settled, ledger, operator } = rig;
      craft.pace(10);
      const flight = await submit([motion], { waitMs: 0 });
      await eventually(() => isThere(craft));
      craft.pace(5);
      const [from, speed, seen] = [craft.place(), craft.speed(), craft.track.length];
      await craft.whileFrozen(() => cause(rig, flight, zone));
      const answer = await settled(flight);
      await craft.expectToStay();
      const farthest = Math.max(...craft.track.slice(seen).map((place) => apart(place, from)));
      await annotate(`From ${speed.toFixed(1)} m/s it went ${farthest.toFixed(1)} m.`);
      expect(farthest).toBeLessThan(allowed);

      expect(phases(answer)).toEqual({ go: `failed ${reason}` });
      const [{ stop }] = answer.components;
      const [north, east, up] = stop
        .match(/^It stopped at north (\S+), east (\S+), (\S+) m up/)
        .slice(1)
        .map(Number);
      craft.expectAt(at(north, east, up), 3);
      expect(await entriesOf(ledger, flight.bundle)).toContainEqual(expect.objectContaining({ note: stop }));
      expect(operator().filter(({ type }) => type === "notice")).toEqual([]);
    });
  });

  test("it never enters a zone that is drawn at 100 m when it is at 30 m", async () => {
    const { craft, submit, settled, set } = await hovering();
    craft.pace(5);
    const flight = await submit([goto(at(200, 0))], { waitMs: 0 });
    await eventually(() => craft.place().north_m > 30);
    await craft.whileFrozen(() => set("map", mapOf(craft.zone([100, 130], [-50, 50]))));
    await settled(flight);
    await craft.expectToStay();
    expect(craft.most("north_m")).toBeLessThan(50);
  });

  test("hold succeeds only once it is still, and says where", async () => {
    const { craft, submit } = await hovering();
    craft.pace(5);
    await submit([goto(at(400, 0))], { waitMs: 0 });
    await eventually(() => craft.place().north_m > 20);
    const [held] = (await submit([part("stay", "hold")])).components;
    expect([held.phase, craft.speed() < 1]).toEqual(["observed_success", true]);
    craft.expectAt(held.result);
  });

  test("a take-off and a landing are stopped too, and it flies on afterwards", async () => {
    const { craft, submit, gate, fly } = await parked();
    craft.pace(3);
    const rising = await submit([takeoff(60)], { waitMs: 0 });
    await eventually(() => craft.place().altitude_m > 20);
    await gate.cancel("agent", rising.bundle);
    await craft.expectToStay();
    expect(craft.most("altitude_m")).toBeLessThan(30);
    const sinking = await submit([part("down", "land")], { waitMs: 0 });
    await eventually(() => craft.place().altitude_m < 16);
    await gate.cancel("agent", sinking.bundle);
    await craft.expectToStay();
    expect(craft.place().altitude_m).toBeGreaterThan(6);
    craft.pace(40);
    expect(await fly(goto(at(20, 0)))).toEqual({ go: "observed_success" });
  });
});
