// How time and memory grow with the size of a bundle, the number of bundles, and the size of a map.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { loadConfig } from "#halo/cli/config.js";
import { judgeBundle } from "#halo/core/admission.js";
import { deepFreeze } from "#halo/core/digest.js";
import { judgeForm } from "#halo/core/form.js";
import type { State } from "#halo/core/state.js";
import { createState } from "#halo/core/state.js";
import { defaultHome, fairWorld } from "#halo/domains/uav/simulator/world.js";
import { toGlobal } from "#halo/domains/uav/vehicle.js";
import type { BundleAnswer, Json, Observation } from "#halo/index.js";
import type { Connection, Row } from "./measure.js";
import { connect, halo, race, ratio, scratch } from "./measure.js";

const act = { adapter: "effects", payload: { type: "object" }, bind: ["plan.epoch"], checks: ["fits"] };

function serve(): Promise<Connection> {
  const path = scratch({
    "plan.json": { epoch: 1, most: 1e9, open: false },
    "catalog.json": {
      catalog: "bench",
      version: "1",
      sources: { plan: {} },
      checks: { fits: { require: "payload.n <= plan.most" } },
      types: { act, first: { ...act, success: { when: "plan.open", within: "1h" } } },
    },
    "halo.json": {
      catalog: "catalog.json",
      data_dir: "data",
      sources: { plan: { use: "file", path: "plan.json" } },
      adapters: { effects: { use: "file", path: "effects.jsonl" } },
    },
  });
  return connect(halo, "serve", "--config", join(path, "halo.json"));
}

/** From the client's call to its answer: admitted, bound and on disk. The first never succeeds, so the rest wait. */
export async function chain(): Promise<Row[]> {
  const { call, client } = await serve();
  const { basis } = await call<Observation>("halo_observe");
  let last: BundleAnswer;
  const admit =
    (length: number) =>
    async (round: number): Promise<void> => {
      const components = Array.from({ length }, (_, n) => ({
        id: `c${n}`,
        type: n ? "act" : "first",
        payload: { n, round },
        requires: n ? [`c${n - 1}`] : [],
      }));
      last = await call("halo_submit", { basis, components, wait_ms: 0 });
      assert.equal(last.components.at(-1)?.phase, "pending");
    };
  const cancel = (): Promise<unknown> => call("halo_cancel", { bundle: last.bundle });
  const [long, , short] = await race([admit(1000), cancel, admit(100), cancel], 40);
  await client.close();
  return [ratio("Admit a chain of 1,000 against 100", [long, short], 12)];
}

export async function memory(): Promise<Row[]> {
  const { call, client, pid } = await serve();
  let [next, peak] = [0, 0];
  const agent = async (): Promise<void> => {
    let { basis } = await call<Observation>("halo_observe");
    while (next < 20_000) {
      const n = next++;
      const answer = await call("act", { n, basis });
      assert.equal(answer.components[0]?.phase, "observed_success");
      basis = answer.observation?.basis ?? basis;
      if (n % 250 === 249)
        peak = Math.max(peak, (Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)])) * 1024) / 1e6);
    }
  };
  await Promise.all(Array.from({ length: 8 }, agent));
  await client.close();
  return [
    {
      what: "Memory through 20,000 bundles",
      figures: "resident, most of 80 samples",
      result: `${Math.round(peak)} MB`,
      goal: "under 200 MB",
      met: peak < 200,
    },
  ];
}

/** The same square kilometre, more and more densely filled, with a diagonal lane left free for the flight. */
function stateWith(count: number): State {
  const { catalog } = loadConfig(undefined);
  const side = Math.sqrt(count);
  const features = Array.from({ length: count }, (_, index) => {
    const [row, column] = [Math.floor(index / side) - side / 2 + 0.5, (index % side) - side / 2 + 0.5];
    const [north, east] = [(row * 950) / side + (row >= column ? 26 : -26), (column * 950) / side];
    const ring = [
      [0, 0],
      [0, 3],
      [3, 3],
      [3, 0],
      [0, 0],
    ].map(([n = 0, e = 0]) => toGlobal(defaultHome, { north_m: north + n, east_m: east + e, altitude_m: 0 }));
    return {
      type: "Feature",
      properties: {},
      geometry: { type: "Polygon", coordinates: [ring.map(({ lon, lat }) => [lon, lat])] },
    };
  });
  const state = Object.assign(createState(catalog, 0), { wall: Date.now() });
  const health = {
    gyro: true,
    accel: true,
    mag: true,
    local_position: true,
    global_position: true,
    home: true,
    armable: true,
  };
  const pose = { north_m: 0, east_m: 0, altitude_m: 10, heading_deg: 0, speed_m_s: 0 };
  const vehicle = {
    ...pose,
    connected: true,
    in_air: true,
    control: "gate",
    battery_percent: 100,
    health,
    home: defaultHome,
  };
  const raws: Record<string, Json> = deepFreeze({
    ...fairWorld(false, state.wall / 1000),
    vehicle,
    map: { type: "FeatureCollection", features },
  });
  for (const [name, { decode }] of catalog.sources) {
    const value =
      decode?.evaluate({ raw: raws[name], vehicle, params: catalog.params, now: state.wall / 1000 }) ?? raws[name];
    state.readings.set(name, { value: deepFreeze(value), updatedAt: 0 });
  }
  return state;
}

/** One goto through all of uav-px4's rules, with the map already read. */
export async function zones(): Promise<Row[]> {
  const check =
    (north_m: number, east_m: number, phase: string) =>
    (state: State): (() => void) => {
      const basis = new Map([["map", state.readings.get("map")?.value ?? null]]);
      const envelope = { id: "b_1", agent: "agent", retryKey: "", admittedAt: 0 };
      const sent = [{ id: "go", type: "goto", payload: { north_m, east_m, altitude_m: 10 } }];
      return () =>
        assert.equal(judgeBundle(state, envelope, judgeForm(state.catalog, sent), basis).components[0]?.phase, phase);
    };
  const states = [stateWith(10_000), stateWith(100)];
  return [
    ratio(
      "Check a clear motion among 10,000 zones against 100",
      await race(states.map(check(300, 300, "retained")), 2000),
      3,
    ),
    ratio(
      "Check a blocked motion among 10,000 zones against 100",
      await race(states.map(check(-250, 237, "withheld")), 2000),
      3,
    ),
  ];
}
