import { describe, expect, test } from "vitest";
import { apart } from "../../../src/domains/uav/vehicle.js";
import { entriesOf } from "../../../src/ledger/ledger.js";
import { systemClock } from "../../../src/runtime/system.js";
import { at, box, feature, field, flying, goto, lonLat, mapOf, takeoff, underWay } from "../../rig/field.js";
import { folder, part, phases, until } from "../../rig/folder.js";

const near = (pose) =>
  Object.fromEntries(
    Object.entries(pose).map(([key, value]) => [key, expect.toSatisfy((found) => Math.abs(found - value) <= 1)]),
  );
const wall = box([-40, 40], [90, 110], { name: "Wall" });
const arrived = part("said", "status", { text: "Arrived." }, "go");

describe("flying", () => {
  // The pace decides how far it is from a waypoint when it is sent on.
  test.each([20, 40])("one bundle takes off, flies, moves, follows a path and returns, at pace %i", async (speed) => {
    const { fly, vehicle, seen } = await field({ speed });
    vehicle.heading = 90;
    await until(async () => (await seen()).heading_deg === 90);
    // A motion settles at its end. A waypoint before that is passed, within the catalog's tracking error.
    const ahead = [
      { place: at(0, 0), within: 1 },
      { place: at(30, 0), within: 1 },
      { place: at(20, 20, 15), within: 1 },
      { place: at(0, 40), within: 2 },
      { place: at(-20, 0), within: 1 },
    ];
    const step = vehicle.step.bind(vehicle);
    vehicle.step = (seconds) => {
      step(seconds);
      if (ahead[0] && apart(vehicle.position, ahead[0].place) <= ahead[0].within) ahead.shift();
    };
    const result = await fly(
      takeoff(),
      goto(at(30, 0), "up"),
      part("move", "move", { forward_m: 20, right_m: 10, up_m: 5 }, "go"),
      part("path", "follow_path", { waypoints: [at(0, 40), at(-20, 0)], speed_m_s: 8 }, "move"),
      part("home", "return_to_launch", {}, "path"),
    );
    expect(new Set(Object.values(result))).toEqual(new Set(["observed_success"]));
    expect(ahead).toEqual([]);
    expect([vehicle.position, vehicle.inAir]).toEqual([near(at(0, 0, 0)), false]);
  });

  test("a goto beside a takeoff says which prerequisite to add", async () => {
    const { components } = await (await field()).submit([takeoff(), goto(at(20, 0))]);
    expect(components[1]).toMatchObject({
      phase: "withheld",
      reasons: [{ check: "in_air", message: expect.stringContaining('follow "up" (takeoff), add that id') }],
    });
  });

  test("a motion whose start has moved while it waited is invalidated", async () => {
    const { submit, settled, flight, simulator, got } = await underWay();
    const queued = await submit([goto(at(50, 0))], { waitMs: 0 });
    simulator.speed = 100;
    expect(phases(await settled(flight)).go).toBe("observed_success");
    expect(phases(await settled(queued))).toEqual({ go: "invalidated at_start" });
    expect(got()).toEqual([]);
  });

  test("when PX4 moves home as it arms, the place that was checked is the place flown to", async () => {
    const { fly, vehicle } = await flying();
    const result = await fly(
      goto(at(60, 0)),
      part("down", "land", {}, "go"),
      part("up", "takeoff", { altitude_m: 10 }, "down"),
      part("on", "goto", at(60, 50), "up"),
    );
    expect([result.on, vehicle.homePose, vehicle.position]).toEqual([
      "observed_success",
      near(at(60, 0, 0)),
      near(at(60, 50)),
    ]);
  });
});

describe("messages", () => {
  test("the gate states a report's value, marks the agent's words, and wants an action behind a status", async () => {
    const { fly, vehicle, operator, seen } = await field();
    vehicle.battery = 64;
    await until(async () => (await seen()).battery_percent === 64);
    const result = await fly(
      part("a", "report", { quantity: "battery" }),
      part("b", "report", { quantity: "battery", value: 100 }),
      part("c", "notice", { text: "Hello." }, "a"),
      part("d", "handoff", { to: "the pilot", text: "Yours." }, "c"),
      part("e", "request_evidence", { source: "map" }, "d"),
      part("f", "status", { text: "Arrived." }),
    );
    expect(result).toMatchObject({ b: "withheld invalid_payload", f: "withheld missing_prerequisite" });
    const words = { words_of: "agent" };
    expect(operator().map(({ id, value }) => [id, value])).toEqual([
      ["a", { battery_percent: 64 }],
      ["c", words],
      ["d", words],
      ["e", words],
    ]);
  });
});

describe("a map that changes", () => {
  test("a flight that lost its map never says it arrived, and the way around that is offered flies", async () => {
    const { look, set, submit, recover, got, operator, vehicle } = await flying();
    const { basis } = await look();
    await set("map", mapOf(wall));
    const blocked = await submit([goto(at(0, 200)), arrived, part("battery", "report", { quantity: "battery" })], {
      basis,
    });
    expect(phases(blocked)).toEqual({
      go: "withheld auth3_zones drift",
      said: "withheld prerequisite_blocked",
      battery: "emitted",
    });
    expect([got(), operator().map(({ id }) => id)]).toEqual([[], ["battery"]]);
    const [obligation] = blocked.obligations;
    expect(obligation.reasons[0].message).toContain('"Wall"');
    expect(phases(await recover(obligation, [obligation.proposal, arrived]))).toMatchObject({
      go: "observed_success",
      said: "emitted",
    });
    expect(vehicle.position).toEqual(near(at(0, 200)));
  });

  test("saving it again, reordering it, or a zone far outside the fence changes nothing", async () => {
    const { look, set, submit } = await flying();
    const other = box([100, 120], [0, 20]);
    await set("map", mapOf(wall, other));
    const { basis } = await look();
    await set("map", mapOf(other, box([5000, 5100], [0, 100]), { ...wall, properties: { name: "Renamed" } }));
    expect(phases(await submit([goto(at(0, 30))], { basis }))).toEqual({ go: "observed_success" });
  });

  test("a zone that appears ahead stops the vehicle short of it, and it then flies around", async () => {
    const { set, flight, settled, vehicle, recover, simulator, operator } = await underWay();
    await set("map", mapOf(box([-30, 30], [380, 400])));
    const stopped = await settled(flight);
    expect(phases(stopped)).toEqual({ go: "failed auth3_zones", said: "invalidated prerequisite_blocked" });
    await until(() => !vehicle.isBusy);
    expect([operator(), vehicle.position.east_m < 370]).toEqual([[], true]);
    simulator.speed = 60;
    const [obligation] = (await settled(flight)).obligations;
    expect(phases(await recover(obligation, [obligation.proposal])).go).toBe("observed_success");
  });

  test("a zone that appears behind stops nothing", async () => {
    const { set, flight, settled, got, simulator } = await underWay();
    await set("map", mapOf(box([-30, 30], [-20, 2])));
    simulator.speed = 100;
    expect([phases(await settled(flight)), got()]).toEqual([{ go: "observed_success", said: "emitted" }, []]);
  });

  test("a vehicle inside a new zone can leave it, and cannot cross it", async () => {
    const { set, fly, submit, recover, got } = await flying();
    await set("map", mapOf(box([-15, 300], [-200, 200])));
    expect(await fly(goto(at(20, 0)))).toEqual({ go: "withheld auth3_zones" });
    const { obligations } = await submit([goto(at(350, 0))]);
    expect(got()).toEqual([]);
    expect(obligations[0].proposal.payload.waypoints[0].north_m).toBeLessThan(-15);
    expect(phases(await recover(obligations[0], [goto(at(-40, 0))]))).toEqual({ go: "observed_success" });
  });

  test("a vehicle on the ground inside a zone stays there", async () => {
    const { set, fly, got } = await field();
    await set("map", mapOf(feature("Point", lonLat(0, 0), { radius_m: 30, ceiling_m: 5 })));
    expect([await fly(takeoff(40)), got()]).toEqual([{ up: "withheld auth3_zones" }, []]);
  });

  test("a half-saved map is not an empty one, and does not block a landing", async () => {
    const files = folder();
    files.write("map.geojson", mapOf());
    const { fly, look, got } = await flying({ files, sources: { map: { use: "file", path: "map.geojson" } } });
    files.write("map.geojson", JSON.stringify(mapOf(wall)).slice(0, 90));
    expect((await look()).sources.map).toMatchObject({
      available: false,
      error: expect.stringContaining("half saved"),
    });
    expect((await fly(goto(at(0, 200)))).go).toMatch(/^withheld unavailable/);
    expect([await fly(part("down", "land")), got()]).toEqual([{ down: "observed_success" }, ["Land"]]);
  });
});

describe("staying safe", () => {
  test.each([
    ["hold", 10],
    ["land", 0],
    ["return_to_launch", 0],
  ])("%s needs no basis, and nothing in the world blocks it", async (type, height) => {
    const { gate, set, vehicle, world } = await flying();
    vehicle.battery = 9;
    await set("authority", {});
    await set("map", mapOf(box([-50, 50], [-50, 50])));
    await set("environment", { ...world.environment, visibility_m: 10, wind_m_s: 40 });
    await set("traffic", { now: 1_600_000_000, aircraft: [] });
    expect(phases(await gate.submit("agent", { components: [part("a", type)] }, { waitMs: 80_000 }))).toEqual({
      a: "observed_success",
    });
    expect(vehicle.position).toEqual(near(at(0, 0, height)));
  });

  test("land preempts a flight, and is the last word at the vehicle", async () => {
    const { fly, flight, settled, got, simulator } = await underWay();
    simulator.speed = 10;
    expect(await fly(part("down", "land"))).toEqual({ down: "observed_success" });
    expect([phases(await settled(flight)).go, got().at(-1)]).toEqual(["failed preempted", "Land"]);
  });

  test("return_to_launch says when the way home crosses a zone", async () => {
    const { fly, set, submit } = await flying();
    await fly(goto(at(0, 150)));
    await set("map", mapOf(box([-600, 600], [90, 110], { name: "Wall" })));
    expect((await submit([part("home", "return_to_launch")])).components).toMatchObject([
      { phase: "observed_success", warning: expect.stringContaining('"Wall"') },
    ]);
  });

  test.each([
    ["position", "pilot"],
    ["mission", "pilot"],
    ["return", "failsafe"],
    ["land", "failsafe"],
  ])(
    "a switch to %s gives control to the %s: the motion ends, and nothing is sent until Hold",
    async (mode, control) => {
      const { vehicle, flight, settled, fly, got, seen, simulator } = await underWay();
      simulator.speed = 0.1;
      vehicle.switchTo(mode);
      expect(phases(await settled(flight)).go).toBe("failed in_control");
      expect((await seen()).control).toBe(control);
      expect(await fly(goto(at(0, 0)), part("a", "hold"), part("b", "land"))).toEqual({
        go: "withheld in_control",
        a: "withheld in_control",
        b: "withheld in_control",
      });
      expect(got()).toEqual([]);
      vehicle.switchTo("hold");
      simulator.speed = 40;
      await until(async () => (await seen()).control === "gate" && (await seen()).speed_m_s === 0);
      expect(await fly(goto(at(0, 0)))).toEqual({ go: "observed_success" });
    },
  );

  test("control stays with a failsafe until it has landed and disarmed", async () => {
    const { vehicle, fly, got, seen, simulator } = await flying();
    simulator.speed = 0.1;
    vehicle.switchTo("land");
    await until(async () => (await seen()).control === "failsafe");
    expect([await fly(goto(at(0, 20))), got()]).toEqual([{ go: "withheld in_control" }, []]);
    simulator.speed = 40;
    await until(async () => (await seen()).control === "gate");
    expect([vehicle.armed, got()]).toEqual([false, []]);
  });

  test("a lost link is outcome_unknown, and nothing is sent again when it returns", async () => {
    const { vehicle, flight, settled, fly, got } = await underWay();
    vehicle.faults.linkDown = true;
    expect(phases(await settled(flight)).go).toBe("failed outcome_unknown");
    expect(await fly(part("down", "land"))).toEqual({ down: "withheld link_up" });
    vehicle.faults.linkDown = false;
    await until(() => !vehicle.isBusy);
    expect([got(), vehicle.inAir]).toEqual([["Pause"], true]);
  });

  test("one silent stream is stale, whatever the others say, and the vehicle is stopped", async () => {
    const { vehicle, flight, settled, simulator } = await underWay({ params: { max_telemetry_age: "2s" } });
    simulator.speed = 1;
    vehicle.faults.silent.add("Position");
    expect(phases(await settled(flight)).go).toBe("failed stale");
    await until(() => !vehicle.isBusy);
    expect(vehicle.position.east_m).toBeLessThan(200);
  });

  test("a vehicle that is blown out of its tube is stopped", async () => {
    const { vehicle, flight, settled } = await underWay();
    vehicle.position.north_m += 25;
    expect(phases(await settled(flight)).go).toBe("failed in_tube");
    await until(() => !vehicle.isBusy);
    expect(vehicle.position.east_m).toBeLessThan(200);
  });

  test("a stop needs no ledger, and the operator is told to take over", async () => {
    const { ledger, set, vehicle, logged } = await underWay();
    ledger.append = () => Promise.reject(new Error("the disk is full"));
    await expect(set("authority", {})).rejects.toThrow(/^ledger_unavailable/);
    await until(() => !vehicle.isBusy);
    expect([vehicle.position.east_m < 200, logged.join()]).toEqual([true, expect.stringContaining("take over")]);
  });

  test.each([
    [{}, 0],
    [{ fallback: "land" }, 40],
  ])("left hovering with no agent and %j, it lands %i m from home", async (params, east) => {
    const timers = [];
    let skipped = 0;
    const after = (ms, run) => {
      if (ms > 100_000) timers.push(run);
      return systemClock.after(ms, run);
    };
    const { vehicle, fly, ledger } = await flying({
      params,
      clock: { ...systemClock, now: () => systemClock.now() + skipped, after },
    });
    await fly(goto(at(0, 40)));
    skipped = 120_000;
    timers[0]();
    await until(() => !vehicle.inAir);
    expect(vehicle.position).toEqual(near(at(0, east, 0)));
    expect(await entriesOf(ledger, await ledger.newest("halo"))).toContainEqual(
      expect.objectContaining({ kind: "spent" }),
    );
  });

  test("a gate that closes in the air sends the vehicle home, and does not stop it again", async () => {
    const { close, vehicle, simulator } = await underWay();
    await close();
    simulator.speed = 60;
    await until(() => !vehicle.inAir);
    expect(vehicle.position).toEqual(near(at(0, 0, 0)));
  });

  test("a gate that closes lets a landing go on, and leaves a pilot alone", async () => {
    const [landing, piloted] = [await flying(), await flying()];
    landing.simulator.speed = 0.1;
    await landing.submit([part("down", "land")], { waitMs: 0 });
    piloted.vehicle.switchTo("position");
    await until(async () => landing.got().length > 0 && (await piloted.seen()).control === "pilot");
    await Promise.all([landing.close(), piloted.close()]);
    expect([landing.got(), piloted.got()]).toEqual([["Land"], []]);
  });
});
