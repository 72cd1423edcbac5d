/** @module-tag soak */
// Offboard, on an estimate that sways by more than a flow deck's does.
import { expect, test } from "vitest";
import { eventually, onEachVehicle } from "../../../rig/airfield.js";
import { at, goto, takeoff } from "../../../rig/field.js";
import { part, phases } from "../../../rig/folder.js";

const hall = (...obstacles) => ({ box: { north_m: [-30, 30], east_m: [-30, 30], ceiling_m: 10 }, obstacles });
const wide = { tracking_error_m: 1.5, height_margin_m: 1.5, tolerance_m: 0.6, speed_m_s: 1, max_altitude_m: 8 };

onEachVehicle(({ parked }) => {
  async function outInTheHall() {
    const rig = await parked({ indoors: true, params: { ...wide, battery_percent_per_min: 4 } });
    await rig.set("map", hall());
    expect(await rig.fly(takeoff(3), goto(at(12, 0, 3), "up"))).toEqual({
      up: "observed_success",
      go: "observed_success",
    });
    return rig;
  }

  test("a take-off that fails does not leave it hovering", async () => {
    const { craft, submit } = await parked({
      indoors: true,
      params: { tolerance_m: 0.01, tracking_error_m: 0.5, height_margin_m: 0.5 },
    });
    craft.sway(1);
    const [failed] = (await submit([takeoff(1.5)])).components;
    expect(failed.phase).toBe("failed");
    expect(failed.stop).toMatch(/has landed|is landing/);
    await eventually(() => !craft.armed());
    expect([craft.most("altitude_m") > 0.1, craft.inAir()]).toEqual([true, false]);
  });

  test("a backtrack that fails lands", async () => {
    const { craft, submit, settled, set } = await outInTheHall();
    craft.pace(3);
    const back = await submit([part("back", "backtrack_and_land")], { waitMs: 0 });
    await eventually(() => craft.place().north_m < 10);
    await craft.whileFrozen(() => set("map", hall({ north_m: [2, 3], east_m: [-5, 5] })));
    expect(phases(await settled(back))).toEqual({ back: "failed way_back_clear" });
    expect([craft.inAir(), craft.place().north_m > 5]).toEqual([false, true]);
  });

  test("a return goes around an obstacle that now stands on its track", async () => {
    const { craft, fly, set } = await outInTheHall();
    await set("map", hall({ north_m: [5, 7], east_m: [-2, 2] }));
    craft.track.length = 0;
    expect(await fly(part("home", "return_to_launch"))).toEqual({ home: "observed_success" });
    expect(craft.wasIn([5, 7], [-2, 2])).toBe(false);
    craft.expectAt(at(0, 0, 0), 2);
  });
});
