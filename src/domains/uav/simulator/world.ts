// The embedded simulator as a config's default parts: a vehicle, in a world that is fit to fly.
import { z } from "zod";
import {
  type Adapter,
  fields,
  type GateServices,
  type Json,
  type JsonObject,
  type Open,
  operatorSource,
  type Setting,
  type Source,
} from "../../../index.js";
import { mavsdkAdapter, mavsdkSource } from "../vehicles/mavsdk/connector.js";
import { Simulator } from "./simulator.js";

/** Not at sea level, so that a mix-up of heights shows. */
export const defaultHome = { lat: 47.397742, lon: 8.545594, amsl_m: 488 };

export const simulatorOptions = fields({
  speed: z.number().positive().max(200).default(1),
  home: fields({
    lat: z.number().min(-85).max(85).default(defaultHome.lat),
    lon: z.number().min(-180).max(180).default(defaultHome.lon),
    amsl_m: z.number().default(defaultHome.amsl_m),
  }).prefault({}),
});

const minuteS = 60;
const hourS = 3600;

/** What each source holds at this time, until a person sets it. */
export function fairWorld(indoors: boolean, now: number): Readonly<Record<string, Json>> {
  const minute = Math.floor(now / minuteS) * minuteS;
  if (indoors) return { map: { box: { north_m: [-3, 3], east_m: [-3, 3], ceiling_m: 2.5 } } };
  return {
    map: { type: "FeatureCollection", features: [] },
    traffic: { now, aircraft: [] },
    authority: { pilot: "the simulator", until: minute + 8 * hourS, can_abort: true },
    environment: { visibility_m: 10_000, cloud_base_m: null, wind_m_s: 2, observed_at: minute, preflight_at: minute },
  };
}

type Parts = {
  readonly sources: Readonly<Record<string, Open<Source>>>;
  readonly adapters: Readonly<Record<string, Open<Adapter>>>;
};

export function simulatedParts({ speed, home }: z.output<typeof simulatorOptions>, params: JsonObject): Parts {
  const indoors = params.indoors === true;
  let services: GateServices | undefined;
  let started: Promise<{ source: Source; adapter: Adapter; close(): void }> | undefined;
  const listeners: (() => void)[] = [];
  // Loading gRPC takes as long as the rest of a start, so it waits until the vehicle is first looked at.
  const start = (setting: Setting): NonNullable<typeof started> => {
    if (!started && services?.isClosing()) return Promise.reject(new Error("the simulator was never started"));
    started ??= import("./grpc.js").then(async ({ serveGrpc }) => {
      const simulator = new Simulator({ home, indoors }, speed);
      // So that `halo doctor` has nothing to say about a vehicle that nobody can set up.
      Object.assign(simulator.vehicle.parameters, { NAV_DLL_ACT: 2, COM_OBL_RC_ACT: 4 });
      simulator.vehicle.onCommand = ({ name, request }): void => {
        // Nobody reads this vehicle's record, and a gate may run for weeks.
        simulator.vehicle.commands.length = 0;
        setting.log.info({ command: name, request }, "The simulated vehicle got a command.");
      };
      const server = await serveGrpc(simulator);
      const [source, adapter] = [
        await mavsdkSource({ address: server.address, home }, setting),
        await mavsdkAdapter(server.address, setting),
      ];
      for (const part of [source, adapter]) if (services) await part.attach?.(services);
      for (const changed of listeners) source.subscribe?.(changed);
      return {
        source,
        adapter,
        close: () => [source, adapter, simulator, server].forEach((part) => void part.close?.()),
      };
    });
    return started;
  };
  const evidence = Object.keys(fairWorld(indoors, 0)).map((name) => [
    name,
    () => operatorSource(() => fairWorld(indoors, Date.now() / 1000)[name] ?? null),
  ]);
  const source = (setting: Setting): Source => {
    const command = (name: string) => async (given: Json, by: string) =>
      (await (await start(setting)).source.commands?.[name]?.(given, by)) ?? [];
    return {
      pollMs: 500,
      subscribe: (changed) => void listeners.push(changed),
      read: async () => (await start(setting)).source.read(),
      diagnose: async () => (await (await start(setting)).source.diagnose?.()) ?? [],
      commands: { home: command("home"), fence: command("fence") },
    };
  };
  const adapter = (setting: Setting): Adapter => {
    let real: Adapter | undefined;
    return {
      async attach(given): Promise<void> {
        services = given;
      },
      async prepare(call): Promise<void> {
        real = (await start(setting)).adapter;
        await real.prepare?.(call);
      },
      send: async (call, sending) =>
        real?.send(call, sending) ?? { status: "refused", message: "the simulator did not start" },
      stop: async (call, cause) => real?.stop?.(call, cause) ?? "There was nothing to stop.",
      async close(): Promise<void> {
        const running = started;
        [started, listeners.length] = [undefined, 0];
        (await running)?.close();
      },
    };
  };
  return { sources: { ...Object.fromEntries(evidence), vehicle: source }, adapters: { vehicle: adapter } };
}
