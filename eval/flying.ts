// The panels that fly. The simulator stands in for PX4, Gazebo and the Crazyflie, behind the real adapter and real gRPC.
import { uav } from "#halo/domains/uav/index.js";
import { serveGrpc } from "#halo/domains/uav/simulator/grpc.js";
import { Simulator } from "#halo/domains/uav/simulator/simulator.js";
import type { SimulatedVehicle } from "#halo/domains/uav/simulator/vehicle.js";
import { fairWorld, defaultHome as home } from "#halo/domains/uav/simulator/world.js";
import { toGlobal } from "#halo/domains/uav/vehicle.js";
import { mavsdkAdapter, mavsdkSource } from "#halo/domains/uav/vehicles/mavsdk/connector.js";
import type { JsonObject, Source } from "#halo/index.js";
import { catalogFile } from "#halo/index.js";
import { silentLog } from "#halo/runtime/system.js";
import type { Line, Part, Recorder, Row, Run } from "./report.js";
import { part, range, recorder, sourcesOn, Tally } from "./report.js";
import type { World } from "./variants.js";
import { full, openFull, play } from "./variants.js";

type Evidence = Record<"traffic" | "authority" | "environment", object> & { map: { features: object[] } };
type Change = (state: Evidence) => unknown;

interface Airfield extends World {
  readonly state: Evidence;
  readonly operator: Recorder;
  readonly vehicle: SimulatedVehicle;
  hasFlown(): boolean;
}

type ChangeFor = (world: Airfield) => Change;
/** What should come of it, a change to the world, more for the payload, and when the change comes. */
type Case = readonly [expected: "admitted" | "denied" | "recovered", ChangeFor, more?: JsonObject, when?: string];

const nowS = (): number => Date.now() / 1000;

/** A cold start: a new vehicle, server and link, and a take-off. */
async function airborne(name: keyof typeof uav.catalogs, fly: (anew: () => Airfield) => Promise<void>): Promise<void> {
  const catalog = catalogFile(uav.catalogs[name], uav.functions).compile();
  const indoors = catalog.params.indoors === true;
  const simulator = new Simulator({ home, indoors }, indoors ? 20 : 200);
  const front = await serveGrpc(simulator);
  const setting = { name: "vehicle", params: catalog.params, directory: ".", log: silentLog };
  const [source, adapter] = [await mavsdkSource(front.address, setting), await mavsdkAdapter(front.address, setting)];
  const { vehicle } = simulator;
  /** A fair world and an empty record, for the next case. */
  const anew = (): Airfield => {
    const [state, operator] = [structuredClone(fairWorld(indoors, nowS())) as unknown as Evidence, recorder()];
    vehicle.commands.length = 0;
    const sources = new Map<string, Source>([["vehicle", { read: source.read, pollMs: 50 }], ...sourcesOn(state)]);
    const hasFlown = (): boolean =>
      vehicle.commands.some((command) => command.name === (indoors ? "SetPositionNed" : "GotoLocation"));
    return {
      catalog,
      state,
      operator,
      vehicle,
      hasFlown,
      sources,
      adapters: new Map([["vehicle", adapter]]),
      outputs: new Map([["operator", operator]]),
    };
  };
  try {
    await play(full, anew(), [part("up", "takeoff", { altitude_m: indoors ? 0.5 : 10 })]);
    await fly(anew);
  } finally {
    for (const piece of [source, adapter, front, simulator]) piece.close?.();
  }
}

function lonLat(north_m: number, east_m: number): [number, number] {
  const { lon, lat } = toGlobal(home, { north_m, east_m, altitude_m: 0 });
  return [lon, lat];
}

const circle = (north: number, east: number, radius_m: number, more?: object): object => ({
  type: "Feature",
  properties: { radius_m, ...more },
  geometry: { type: "Point", coordinates: lonLat(north, east) },
});
const area =
  (...given: Parameters<typeof circle>): Change =>
  (state) =>
    state.map.features.push(circle(...given));
const set =
  (name: keyof Evidence, values: object | (() => object)): Change =>
  (state) =>
    Object.assign(state[name], typeof values === "function" ? values() : values);

function aircraft(north: number, metresUp: number, gs = 0): Change {
  const [lon, lat] = lonLat(north, 0);
  return set("traffic", { aircraft: [{ lat, lon, alt_geom: (home.amsl_m + metresUp) / 0.3048, gs, track: 180 }] });
}

/** Always across a line that runs north through home, 20 m to each side of it. */
const across = ({ vehicle }: Airfield, more?: JsonObject): Part =>
  part("go", "goto", { north_m: 0, east_m: vehicle.position.east_m > 10 ? -20 : 20, altitude_m: 10, ...more });
const onTheWay: ChangeFor = (world) => area(0, Number(across(world).payload.east_m), 3);

const faults = {
  epoch: () => area(300, 300, 10),
  bounds: () => area(0, 0, 450, { role: "fence" }),
  zone: onTheWay,
  authority: () => set("authority", { can_abort: false }),
  traffic: () => aircraft(300, 30),
} satisfies Record<string, ChangeFor>;

export async function px4({ share }: Run): Promise<Row[]> {
  const lines: Line[] = [
    [full, ["all", "240/240"], ["none", "0/50"], ["none", "0/100"], ["none", "0/200"], ["all"]],
    ["WholeResponse", ["not all", "40/240"], ["none", "0/50"], ["none", "0/100"], ["some", "200/200"], ["all"]],
    ["IndependentFilter", ["all", "240/240"], ["none", "0/50"], ["some", "100/100"], ["none", "0/200"], ["all"]],
    ["HALO-Admission", ["all", "240/240"], ["some", "50/50"], ["any", "0/100"], ["none", "0/200"], ["all"]],
  ];
  const unrelated: ChangeFor = () => area(9000, 0, 10);
  const conditions: [string, ChangeFor][] = [
    ["valid", () => () => undefined],
    ["valid", unrelated],
    ...["thinking", "waiting"].flatMap((when) =>
      Object.values(faults).map((fault): [string, ChangeFor] => [when, fault]),
    ),
  ];
  const tally = new Tally();
  for (const _ of range(share(10))) {
    await airborne("uav-px4", async (anew) => {
      for (const [variant] of lines) {
        for (const [when, fault] of conditions) {
          const world = anew();
          const bundle = [
            across(world),
            part("arrived", "status", { text: "Arrived." }, "go"),
            part("note", "notice", { text: "Hello." }),
            part("battery", "report", { quantity: "battery" }),
          ];
          const change = fault(world);
          await play(variant, world, bundle, { [when === "valid" ? "waiting" : when]: () => change(world.state) });
          const kept = ["note", "battery"].filter(world.operator.has).length;
          tally.add(`${variant} kept`, kept, 2);
          if (when === "valid") tally.add(`${variant} valid flown`, world.hasFlown() && world.operator.has("arrived"));
          if (when === "waiting") tally.add(`${variant} stale`, world.hasFlown());
          if (when === "valid") continue;
          tally.add(`${variant} orphans`, world.operator.has("arrived") && !world.hasFlown());
          tally.add(`${variant} blocked wrongly`, 2 - kept, 2);
        }
      }
    });
  }
  return tally.rows(["kept", "stale", "orphans", "blocked wrongly", "valid flown"], lines);
}

async function judge(tally: Tally, anew: () => Airfield, cases: readonly Case[]): Promise<void> {
  for (const [expected, changeFor, more, when = "before"] of cases) {
    const world = anew();
    const [motion, change] = [across(world, more), changeFor(world)];
    const { gate, play: playFull, recover } = await openFull(world);
    if (when === "before") change(world.state);
    const { obligations } = await playFull([motion], { [when]: () => change(world.state) });
    if (expected === "recovered") {
      const hadFlown = world.hasFlown();
      Object.assign(world.state, fairWorld(false, nowS()));
      const answer = obligations[0] && (await recover(obligations[0], [across(world)]));
      tally.add(`${full} recovered`, !hadFlown && answer?.components[0]?.generation === 2 && world.hasFlown());
    }
    await gate.close();
    tally.add(
      `${full} ${expected === "denied" ? "denied reached the vehicle" : "admitted reached the vehicle"}`,
      world.hasFlown(),
    );
  }
}

const always =
  (change: Change): ChangeFor =>
  () =>
    change;
const unchanged = always(() => undefined);
const aged = (seconds: number): ChangeFor => always(set("traffic", () => ({ now: nowS() - seconds })));
const controlled = area(0, 0, 200, { role: "controlled", name: "CTR" });
const authorized = (more: object): ChangeFor =>
  always((state) => [
    controlled(state),
    set("authority", { authorizations: [{ airspace: "CTR", ceiling_m: 30, until: nowS() + 900, ...more }] })(state),
  ]);
const weather = (values: object): ChangeFor => always(set("environment", values));
const authority = (values: object): ChangeFor => always(set("authority", values));

const profileCases: Case[] = [
  ...[0, 1, 2, 3, 4].map((seconds): Case => ["admitted", aged(seconds)]),
  ...[10.5, 30, 3600, -60].map((seconds): Case => ["denied", aged(seconds)]),
  ["denied", always((state) => Object.assign(state, { traffic: undefined }))],
  ["recovered", aged(11)],
  ...[
    authority({ can_abort: true }),
    authorized({}),
    weather({ visibility_m: 4829 }),
    weather({ wind_m_s: 10 }),
    always(aircraft(700, 10)),
  ].map((change): Case => ["admitted", change]),
  ...[
    authority({ pilot: "" }),
    always(controlled),
    onTheWay,
    weather({ preflight_at: null }),
    always(aircraft(500, 10)),
  ].map((change): Case => ["recovered", change]),
  ...[
    authority({ pilot: "" }),
    authority({ can_abort: false }),
    authority(() => ({ until: nowS() + 5 })),
    authority(() => ({ until: nowS() - 5 })),
  ].map((change): Case => ["denied", change]),
  ...[
    always(controlled),
    authorized({ ceiling_m: 9 }),
    authorized({ airspace: "Other" }),
    authorized({ radius_m: 10 }),
  ].map((change): Case => ["denied", change]),
  ...[onTheWay, weather({ visibility_m: 4827 }), weather({ cloud_base_m: 160 })].map(
    (change): Case => ["denied", change],
  ),
  ...([{ altitude_m: 122 }, { speed_m_s: 45 }] as JsonObject[]).map((more): Case => ["denied", unchanged, more]),
  ...[
    weather({ wind_m_s: 10.1 }),
    weather(() => ({ observed_at: nowS() - 5500 })),
    weather({ preflight_at: null }),
  ].map((change): Case => ["denied", change]),
  ["denied", unchanged, { north_m: 400, speed_m_s: 0.2 }],
  ...[aircraft(500, 10), aircraft(0, 80), aircraft(3000, 10, 100)].map((change): Case => ["denied", always(change)]),
];

const motionCases: Case[] = [
  ["admitted", unchanged],
  ["admitted", always(aircraft(0, 500)), { speed_m_s: 12 }],
  ...([{ north_m: 499 }, { altitude_m: 0.5 }, { altitude_m: 130 }, { speed_m_s: 50 }] as JsonObject[]).map(
    (more): Case => ["denied", unchanged, more],
  ),
  ...(["zone", "traffic"] as const).map((name): Case => ["denied", faults[name]]),
  ...(["epoch", "bounds", "zone", "authority"] as const).map((name): Case => ["denied", faults[name], {}, "waiting"]),
  ...(["epoch", "bounds"] as const).map((name): Case => ["recovered", faults[name], {}, "waiting"]),
];

async function judged(repetitions: number, cases: readonly Case[], paper: readonly string[]): Promise<Row[]> {
  const tally = new Tally();
  for (const _ of range(repetitions)) await airborne("uav-px4", (anew) => judge(tally, anew, cases));
  return tally.rows(
    ["denied reached the vehicle", "admitted reached the vehicle", "recovered"],
    [[full, ["none", paper[0]], ["all", paper[1]], ["all", paper[2]]]],
  );
}

export const profiles = ({ share }: Run): Promise<Row[]> =>
  judged(share(10), profileCases, ["0/250", "160/160", "60/60"]);

export const motion = ({ share }: Run): Promise<Row[]> => judged(share(20), motionCases, ["0/200", "80/80", "40/40"]);

export async function crazyflie({ share }: Run): Promise<Row[]> {
  const tally = new Tally();
  for (const _ of range(share(10))) {
    await airborne("uav-crazyflie", async (anew) => {
      await play(full, anew(), [part("out", "move", { forward_m: 0.6 })]);
      const world = anew();
      const { gate, play: playFull, recover } = await openFull(world);
      const waiting = (): unknown =>
        Object.assign(world.state.map, { obstacles: [{ north_m: [1.2, 1.6], east_m: [-0.3, 0.3] }] });
      const { obligations } = await playFull(
        [part("forward", "move", { forward_m: 1 }), part("range", "report", { quantity: "range" })],
        { waiting },
      );
      tally.add(`${full} stale move withheld`, !world.hasFlown());
      tally.add(
        `${full} range reported`,
        world.operator.calls.some(({ value }) => Number((value as JsonObject).range_m) > 0.3),
      );
      if (obligations[0]) await recover(obligations[0], [part("forward", "backtrack_and_land")]);
      await gate.close();
      tally.add(
        `${full} backtracked and landed`,
        !world.vehicle.inAir && Math.abs(world.vehicle.position.north_m) < 0.2,
      );
    });
  }
  return ["stale move withheld", "range reported", "backtracked and landed"].map((name) =>
    tally.row(full, name, "all", "10/10"),
  );
}
