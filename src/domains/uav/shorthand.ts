// `simulator:`, `connect:` and `crazyflie:` at the top of a config.
import { z } from "zod";
import { type Entries, operatorSource, type Shorthand, type Wiring } from "../../index.js";
import { simulatedParts, simulatorOptions } from "./simulator/world.js";
import { crazyflieUri, python } from "./vehicles/crazyflie/connector.js";
import { vehicleOptions } from "./vehicles/mavsdk/options.js";

const keys = {
  ...vehicleOptions,
  crazyflie: crazyflieUri.optional(),
  python,
  simulator: z.preprocess((given) => given ?? {}, simulatorOptions).optional(),
};
type Given = z.output<z.ZodObject<typeof keys>>;

/** `connect` stands for the vehicle's entry, and with `home` it serves every entry that has `use: mavsdk`. */
function filled(entries: Entries, config: Given): Entries {
  const { connect, mavsdk_server, mavsdk_port, home, crazyflie: uri } = config;
  if (uri) return { vehicle: { use: "crazyflie", uri, ...(config.python && { python: config.python }) }, ...entries };
  return Object.fromEntries(
    Object.entries({ ...(connect && { vehicle: { use: "mavsdk" } }), ...entries }).map(([name, entry]) => {
      const inherited = Object.entries({
        ...("address" in entry ? {} : { connect, mavsdk_server, mavsdk_port }),
        home,
      });
      const given = Object.fromEntries(inherited.filter(([, value]) => value !== undefined));
      return [name, entry.use === "mavsdk" ? { ...given, ...entry } : entry];
    }),
  );
}

export const shorthand: Shorthand = {
  keys,
  hints: {
    vehicle:
      'as { use: mavsdk, address: "127.0.0.1:50051" }, or add `connect: udpin://127.0.0.1:14540` or `simulator: {}`',
  },
  catalogFor: ({ connect, crazyflie }: Given) => (crazyflie ? "uav-crazyflie" : connect && "uav-px4"),
  expand(config: Wiring & Given, catalog, report) {
    const { simulator, connect, crazyflie, home, mavsdk_server, mavsdk_port } = config;
    const { map } = config.sources;
    // A map's file is read by the reader that knows maps. Another catalog's `map` may be something else.
    const isMapFile = catalog.name === "uav-px4" && map?.use === "file";
    const sources = isMapFile ? { ...config.sources, map: { ...map, use: "map" } } : config.sources;
    const wiring = { sources: filled(sources, config), adapters: filled(config.adapters, config) };
    for (const [key, value] of Object.entries({ home, mavsdk_server, mavsdk_port }))
      if (value && wiring.sources.vehicle?.use !== "mavsdk")
        report([key], "is for a real vehicle, and there is none. Add `connect`, or leave it out.");
    if (crazyflie && connect) report(["crazyflie"], "cannot stand beside `connect`, since a gate flies one vehicle.");
    if (config.python && !crazyflie) report(["python"], "is for `crazyflie`, and there is none. Leave it out.");
    for (const [key, value] of Object.entries({ simulator, connect, crazyflie }))
      if (value && !catalog.sources.includes("vehicle"))
        report([key], `is a drone, and ${catalog.name} has no source "vehicle". Leave it out.`);
    if (simulator && wiring.adapters.vehicle)
      report(
        connect || crazyflie ? [connect ? "connect" : "crazyflie"] : ["adapters", "vehicle"],
        "cannot stand beside `simulator`, whose made-up evidence must never serve a real vehicle. Leave one of them out.",
      );
    if (simulator) return { ...wiring, defaults: simulatedParts(simulator, catalog.params), isSimulated: true };
    const byHand = Object.fromEntries(catalog.sources.map((name) => [name, () => operatorSource()]));
    if (connect || crazyflie) return { ...wiring, defaults: { sources: byHand } };
    return isMapFile || home || mavsdk_server || mavsdk_port ? wiring : undefined;
  },
};
