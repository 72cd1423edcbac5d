/** @module-tag soak */
// The autopilot's own words, and the autopilot as a second guard.
import { expect, test } from "vitest";
import { eventually, onEachVehicle } from "../../../rig/airfield.js";
import { at, feature, goto, lonLat, mapOf, takeoff } from "../../../rig/field.js";
import { part, phases } from "../../../rig/folder.js";
import { halo } from "../../../rig/process.js";

const yard = [
  [40, 70],
  [-30, 30],
];

onEachVehicle(({ parked, served }) => {
  /** Hovering, with a zone that only the autopilot knows of. */
  async function fencedInSecret(zone) {
    const rig = await parked();
    await rig.set("map", mapOf(rig.craft.zone(...zone)));
    await rig.gate.oversight.command("fence", null, "the operator");
    await rig.set("map", mapOf());
    await rig.fly(takeoff());
    return rig;
  }

  test("a goto that the autopilot ignores ends at once, in the autopilot's words", async () => {
    const { craft, submit, seen } = await fencedInSecret(yard);
    const [refused] = (await submit([goto(at(55, 0))])).components;
    expect(refused.reasons).toMatchObject([
      { code: "adapter_failed", message: expect.stringContaining('"Reposition is outside geofence"') },
    ]);
    expect((await seen()).said).toContainEqual({
      severity: "critical",
      text: "Reposition is outside geofence",
      at: expect.any(String),
    });
    craft.expectAt(at(0, 0), 3);
  });

  test.each([
    ["land", 25],
    ["return_to_launch", 3],
  ])("held by the autopilot's geofence, it is the failsafe's, and %s still brings it down", async (type, within) => {
    const { craft, submit, fly } = await fencedInSecret(yard);
    const [held] = (await submit([goto(at(120, 0))])).components;
    expect(held.reasons).toMatchObject([
      { check: "in_control", message: expect.stringContaining("Failsafe activated") },
    ]);
    await eventually(() => craft.speed() < 0.5);
    expect(craft.most("north_m")).toBeLessThan(65);
    expect(await fly(part("down", type))).toEqual({ down: "observed_success" });
    craft.expectAt(at(type === "land" ? 50 : 0, 0, 0), within);
  });

  test("where the autopilot ignores a pause, the next means stop it, and the operator is called", async () => {
    const { craft, submit, gate, operator, seen } = await fencedInSecret([
      [20, 300],
      [-30, 30],
    ]);
    await submit([goto(at(350, 0))]);
    await eventually(() => craft.speed() < 0.5);
    // The pilot takes it back from the failsafe, inside the zone, where no reposition is taken.
    await craft.pilotSwitchesTo("hold");
    await eventually(async () => (await seen()).control === "gate");
    craft.pace(2);
    const flight = await submit([goto(at(350, 0))], { waitMs: 0 });
    await eventually(() => craft.place().north_m > 50);
    const [stopped] = (await gate.cancel("agent", flight.bundle)).components;
    await craft.expectToStay();
    expect([craft.most("north_m") < 90, craft.place().altitude_m > 6]).toEqual([true, true]);
    expect(stopped.stop).toMatch(/^It stopped at .* That took a switch to Land and back to Hold.*outside geofence/);
    expect(operator().find(({ type }) => type === "notice").payload.text).toContain("The vehicle is not stopping");
  });

  test("a vehicle that will not arm says why, to the agent and to halo doctor", async () => {
    const { craft, start, files, config } = await served();
    await (await start()).kill();
    await craft.set("CAL_MAG1_ID", 0);
    await craft.set("CAL_MAG0_ID", 0);
    // It says so once, before any gate listens.
    const second = await start({ armable: false });
    await eventually(async () => (await second.seen()).said?.some(({ text }) => text.includes("Compass")));
    const answer = await second.submit([takeoff()]);
    expect([phases(answer).up, craft.armed()]).toEqual([expect.stringContaining("ops1_armable"), false]);
    expect(answer.components[0].reasons.at(-1).message).toContain("Compass 0 uncalibrated");
    expect(await halo(files.path, "doctor", "--config", config)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/note it said +"Preflight Fail: Compass 0 uncalibrated"/),
    });
  });

  test.skipIf(!process.env.MAVSDK_SERVER)(
    "with `connect` alone, halo fence uploads the map, and halo doctor reads the failsafes",
    async () => {
      const { craft, start, draw, files, config } = await served({ onWire: true });
      const pond = feature("Point", lonLat(-80, 0, craft.home), { name: "Pond", radius_m: 20 });
      draw(
        craft.zone(...yard, { name: "Yard" }),
        pond,
        craft.zone([100, 120], [0, 20], { name: "Crane", ceiling_m: 40 }),
      );
      await start();
      const run = async (command) => (await halo(files.path, command, "--config", config)).stdout;
      expect(await run("doctor")).toMatch(
        /geofence +The autopilot has none[\s\S]*note gate lost +NAV_DLL_ACT 0: .* it would do nothing/,
      );
      expect(await run("fence")).toMatch(
        /^Uploaded and read back: "500 m around home", "Yard", "Pond"\.\nLeft out.*"Crane": it has heights/,
      );
      await craft.set("NAV_DLL_ACT", 2);
      expect(await run("doctor")).toMatch(
        /geofence +The autopilot holds[\s\S]*ok +gate lost +NAV_DLL_ACT 2: .* fly straight home[\s\S]*RTL_RETURN_ALT 30:/,
      );
      draw(pond);
      expect(await run("doctor")).toMatch(/note geofence +The autopilot's geofence differs/);
    },
  );
});
