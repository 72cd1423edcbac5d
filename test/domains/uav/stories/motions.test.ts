/** @module-tag soak */
// Places, headings, orbits, photos, paths and plans.
import { expect, test } from "vitest";
import { apart, bearing, pointOf, toGlobal, wrapped } from "../../../../src/domains/uav/vehicle.js";
import { eventually, onEachVehicle } from "../../../rig/airfield.js";
import { at, feature, goto, lonLat, mapOf, takeoff } from "../../../rig/field.js";
import { part, phases } from "../../../rig/folder.js";
import { item, planOf, surveyOf, waypoint } from "../../../rig/plans.js";

const flown = { go: "observed_success" };
const path = (...waypoints) => part("go", "follow_path", { waypoints });
const nearest = (track, place) => Math.min(...track.map((seen) => apart(seen, place)));
const expectToFace = (craft, heading) => expect(Math.abs(wrapped(craft.heading() - heading))).toBeLessThan(8);
const circling = (more = {}) => part("go", "orbit", { ...at(40, 0), radius_m: 20, ...more });
const anglesOf = (track) => track.map((seen) => bearing([40, 0], pointOf(seen)));
const sweptBy = (track) =>
  anglesOf(track).reduce((sum, angle, index, all) => sum + wrapped(angle - (all[index - 1] ?? angle)), 0);

onEachVehicle(({ hovering, served }) => {
  /** At a pace at which the gate's milliseconds are no more to the vehicle than they would be on a busy computer. */
  async function unhurried(options) {
    const rig = await hovering(options);
    rig.craft.pace(6);
    rig.craft.track.length = 0;
    return rig;
  }

  test("it flies to a latitude and longitude, and to a place by name, and says where it is both ways", async () => {
    const { craft, fly, set, seen } = await hovering();
    const { lat, lon } = toGlobal(craft.home, at(30, -20));
    expect(await fly(goto({ lat, lon, altitude_m: 10 }))).toEqual(flown);
    craft.expectAt(at(30, -20));
    expect(await seen()).toMatchObject({ lat: expect.closeTo(lat, 4), lon: expect.closeTo(lon, 4) });
    await set("map", mapOf(feature("Point", lonLat(10, 15, craft.home), { name: "Barn", role: "place" })));
    expect(await fly(goto({ place: "barn", altitude_m: 12 }))).toEqual(flown);
    craft.expectAt(at(10, 15, 12));
  });

  test("it keeps a heading on its way, turns on the spot, and moves as its nose then points", async () => {
    const { craft, fly } = await hovering();
    expect(await fly(goto({ ...at(30, 0), heading_deg: 270 }))).toEqual(flown);
    expectToFace(craft, 270);
    craft.track.length = 0;
    expect(await fly(part("go", "turn", { by_deg: -180 }))).toEqual(flown);
    expectToFace(craft, 90);
    expect(Math.max(...craft.track.map((seen) => apart(seen, at(30, 0))))).toBeLessThan(2.5);
    const both = await fly(part("turn", "turn", { heading_deg: 0 }), part("go", "move", { right_m: 20 }, "turn"));
    expect(both).toEqual({ turn: "observed_success", ...flown });
    craft.expectAt(at(30, 20), 3);
    expectToFace(craft, 0);
  });

  test("a turn stops like any motion", async () => {
    const { craft, fly, submit, settled } = await hovering();
    await fly(part("go", "turn", { heading_deg: 0 }));
    craft.pace(1);
    const turn = await submit([part("go", "turn", { heading_deg: 175 })], { waitMs: 0 });
    await eventually(() => wrapped(craft.heading()) > 15);
    await craft.whileFrozen(() => submit([part("stay", "hold")], { waitMs: 0 }));
    expect(phases(await settled(turn))).toEqual({ go: "failed preempted" });
    await craft.expectToStay();
    expect(wrapped(craft.heading())).toBeLessThan(120);
  });

  test.each([false, true])("it circles a thing once and faces it (counterclockwise: %s)", async (counterclockwise) => {
    const { craft, fly } = await unhurried();
    expect(await fly(circling({ counterclockwise }))).toEqual(flown);
    const round = craft.track.slice(craft.track.findIndex((seen) => Math.abs(seen.east_m) > 8));
    expect(Math.abs(sweptBy(craft.track) - (counterclockwise ? -360 : 360))).toBeLessThan(10);
    for (const [index, angle] of anglesOf(round).entries()) {
      expect(Math.abs(apart(round[index], at(40, 0)) - 20)).toBeLessThan(3);
      expect(Math.abs(wrapped(round[index].heading - angle - 180))).toBeLessThan(40);
    }
    craft.expectAt(at(20, 0));
    await craft.expectToStay();
  });

  test("an orbit through a zone is withheld, and a new zone stops one short of it", async () => {
    const { craft, fly, set, submit, settled } = await unhurried();
    const beyond = [
      [30, 50],
      [18, 40],
    ];
    await set("map", mapOf(craft.zone(...beyond)));
    expect(await fly(circling())).toEqual({ go: "withheld auth3_zones" });
    await set("map", mapOf());
    const orbit = await submit([circling({ turns: 2 })], { waitMs: 0 });
    await eventually(() => craft.place().east_m < -15);
    await craft.whileFrozen(() => set("map", mapOf(craft.zone(...beyond))));
    const answer = await settled(orbit);
    expect([phases(answer), answer.components[0].stop]).toEqual([
      { go: "failed auth3_zones" },
      expect.stringMatching(/^It stopped/),
    ]);
    await craft.expectToStay();
    expect(craft.most("east_m")).toBeLessThan(5);
  });

  test("an orbit that a killed gate left is stopped by the next", async () => {
    const { craft, start } = await served();
    const first = await start();
    await first.fly(takeoff());
    craft.pace(6);
    await first.submit([circling({ turns: 8 })], { wait_ms: 0 });
    await eventually(() => craft.place().east_m < -15);
    await first.kill();
    const second = await start();
    await eventually(async () => (await second.seen()).mode === "hold" && craft.speed() < 0.3);
    await craft.expectToStay();
  });

  test("a photo is taken once, where the flight before it ends", async () => {
    const { craft, submit } = await hovering();
    const answer = await submit([goto(at(20, 0)), part("shot", "photo", {}, "go")]);
    expect(phases(answer)).toEqual({ ...flown, shot: "observed_success" });
    expect(craft.photos.map((place) => apart(place, at(20, 0)) < 2)).toEqual([true]);
    expect(apart(answer.components[1].result, at(20, 0))).toBeLessThan(2);
  });

  test("a straight path of five waypoints takes at most 1.2 times as long as one goto, on the vehicle's clock", async () => {
    const { craft, fly } = await unhurried();
    craft.pace(4);
    const secondsOf = async (motion, from, to) => {
      craft.track.length = 0;
      expect(await fly(motion)).toEqual(flown);
      return craft.track.find((seen) => apart(seen, to) < 2).at - craft.track.find((seen) => apart(seen, from) > 2).at;
    };
    const direct = await secondsOf(goto(at(100, 0)), at(0, 0), at(100, 0));
    const through = await secondsOf(path(...[80, 60, 40, 20, 0].map((north) => at(north, 0))), at(100, 0), at(0, 0));
    if (process.env.HALO_TEST_PX4)
      console.log(`A goto took ${direct.toFixed(1)} s, and the path ${through.toFixed(1)} s.`);
    expect(through / direct).toBeLessThan(1.2);
  });

  test("a path is flown through its corners without halting", async () => {
    const { craft, fly } = await unhurried();
    craft.pace(3);
    const corners = [at(30, 0), at(30, 30), at(60, 45, 14), at(90, 45, 14)];
    expect(await fly(path(...corners))).toEqual(flown);
    for (const corner of corners) expect(nearest(craft.track, corner)).toBeLessThan(3);
    const between = craft.track.filter(({ north_m }) => north_m > 10 && north_m < 80);
    expect(Math.min(...between.map(({ speed }) => speed))).toBeGreaterThan(0.5);
  });

  test("a survey is flown by name, with its photos, and ends with its return", async () => {
    const { craft, set, submit } = await unhurried();
    craft.pace(4);
    const rows = [at(20, 0, 15), at(80, 0, 15), at(80, 20, 15), at(20, 20, 15)];
    await set("map", planOf(waypoint(at(0, 0, 15), craft.home, 22), surveyOf(rows, 25, craft.home), item(20)));
    const answer = await submit([part("go", "fly_plan", { plan: "plan" })], { waitMs: 300_000 });
    expect(phases(answer)).toEqual(flown);
    for (const corner of rows) expect(nearest(craft.track, corner)).toBeLessThan(3);
    const { photos } = craft;
    expect([answer.components[0].result.photos, photos.length >= 6]).toEqual([photos.length, true]);
    expect([apart(photos[0], rows[0]), apart(photos.at(-1), rows[3])].map((off) => off < 5)).toEqual([true, true]);
    expect(Math.max(...photos.slice(1).map((place, index) => apart(place, photos[index])))).toBeLessThan(29);
    expect(craft.inAir()).toBe(false);
    craft.expectAt(at(0, 0, 0), 3);
  });
});
