/** @module-tag soak */
// A vehicle that the gate set moving, and then lost sight of.
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { eventually, onEachVehicle, untilReady } from "../../../rig/airfield.js";
import { at, goto, takeoff } from "../../../rig/field.js";
import { phases } from "../../../rig/folder.js";
import { callOnce, listening } from "../../../rig/network.js";
import { postgresPrograms, startPostgres } from "../../../rig/postgres.js";

onEachVehicle(({ hovering, served }) => {
  async function killedUnderWay(options = {}) {
    const rig = await served(options);
    const first = await rig.start();
    await first.fly(takeoff());
    rig.craft.pace(2);
    const { bundle } = await first.submit([goto(at(450, 0))], { wait_ms: 0 });
    await eventually(() => rig.craft.place().north_m > 10);
    await first.kill();
    return { ...rig, bundle };
  }

  async function cutOffUnderWay() {
    const rig = await hovering();
    rig.craft.pace(2);
    const flight = await rig.submit([goto(at(450, 0))], { waitMs: 0 });
    await eventually(() => rig.craft.place().north_m > 10);
    rig.craft.radio(false);
    expect(phases(await rig.settled(flight))).toEqual({ go: "failed outcome_unknown" });
    const stop = async () => (await rig.settled(flight)).components[0].stop;
    return { ...rig, stop };
  }

  test("a new gate stops what the one before it left flying", async () => {
    const { craft, start, bundle, files } = await killedUnderWay();
    const second = await start();
    const from = craft.place().north_m;
    await eventually(() => files.lines("data/operator.jsonl").length > 0 || craft.place().north_m > from + 60);
    await craft.expectToStay();
    expect((await second.call("halo_status", { bundle })).components).toMatchObject([
      { reasons: [{ code: "outcome_unknown" }], stop: expect.stringMatching(/^It stopped at north/) },
    ]);
  });

  test.skipIf(!postgresPrograms)("so does a replica that takes over, and it keeps the same home", async () => {
    const [{ craft, files, config }, postgres] = [await served(), await startPostgres()];
    onTestFinished(() => postgres.close());
    const ledger = { use: "postgres", url: await postgres.newDatabase(), lease: "4s" };
    const replica = (name) => {
      const own = { ...JSON.parse(readFileSync(config, "utf8")), ledger, data_dir: name };
      return listening(files.path, [files.write(`${name}.json`, own), "--http", "127.0.0.1:0"]);
    };
    const call = ({ url }, name, given = {}) => callOnce(url, undefined, name, given);
    const submit = async (server, component, wait_ms) =>
      call(server, "halo_submit", {
        components: [component],
        basis: (await call(server, "halo_observe")).basis,
        wait_ms,
      });
    const first = await replica("first");
    await untilReady(async () => (await call(first, "halo_observe")).sources.vehicle.value);
    const second = await replica("second");
    await submit(first, takeoff(), 55_000);
    craft.pace(2);
    const { bundle } = await submit(first, goto(at(450, 0)), 0);
    await eventually(() => craft.place().north_m > 10);
    await first.kill();

    // No agent calls the second, so it has to act by itself.
    await eventually(() => files.lines("second/operator.jsonl").length > 0 || craft.place().north_m > 300);
    await craft.expectToStay();
    expect(craft.most("north_m")).toBeLessThan(300);
    expect((await call(second, "halo_status", { bundle })).components).toMatchObject([
      { reasons: [{ code: "outcome_unknown" }], stop: expect.stringMatching(/^It stopped at north/) },
    ]);
    craft.pace(40);
    expect(phases(await submit(second, goto(at(0, 0)), 55_000))).toEqual({ go: "observed_success" });
    craft.expectAt(at(0, 0));
  });

  test("it is stopped when its radio comes back", async () => {
    const { craft, stop, operator } = await cutOffUnderWay();
    expect(await stop()).toContain("It may still be flying");
    const from = craft.place().north_m;
    craft.radio(true);
    await eventually(async () => !(await stop()).includes("may still be") || craft.place().north_m > from + 60);
    await craft.expectToStay();
    expect(await stop()).toMatch(/^It stopped at north/);
    expect(operator()[0].payload.text).toContain("Take over");
  });

  test("it is left alone if it was taken over meanwhile", async () => {
    const { craft, stop } = await cutOffUnderWay();
    await craft.pilotSwitchesTo("return");
    craft.radio(true);
    await eventually(async () => (await stop()).includes("left it alone"));
    craft.pace(40);
    await eventually(() => !craft.inAir());
    craft.expectAt(at(0, 0, 0), 3);
  });

  test.skipIf(!process.env.MAVSDK_SERVER)(
    "when the gate is killed, the autopilot's failsafe brings it home",
    async () => {
      const { craft } = await killedUnderWay({ onWire: true });
      await craft.set("COM_DL_LOSS_T", 5);
      await craft.set("NAV_DLL_ACT", 2);
      await eventually(() => craft.place().altitude_m > 15 || craft.place().north_m > 250);
      expect(craft.most("north_m")).toBeLessThan(250);
      craft.pace(40);
      await eventually(() => !craft.inAir());
      craft.expectAt(at(0, 0, 0), 3);
    },
  );
});
