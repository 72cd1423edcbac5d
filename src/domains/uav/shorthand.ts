// `simulator:` and `connect:` at the top of a config.
import { z } from "zod";
import { type Entries, operatorSource, type Shorthand, type Wiring } from "../../index.js";
import { simulatedParts, simulatorOptions } from "./simulator/world.js";
import { vehicleOptions } from "./vehicles/mavsdk/options.js";

const keys = { ...vehicleOptions, simulator: z.preprocess((given) => given ?? {}, simulatorOptions).optional() };
type Given = z.output<z.ZodObject<typeof keys>>;

/** `connect` stands for the vehicle's entry, and with `home` it serves every entry that has `use: mavsdk`. */
function filled(entries: Entries, { connect, mavsdk_server, mavsdk_port, home }: Given): Entries {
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
  catalogFor: ({ connect }: Given) => connect && "uav-px4",
  expand(config: Wiring & Given, catalog, report) {
    const { simulator, connect, home, mavsdk_server, mavsdk_port } = config;
    const wiring = { sources: filled(config.sources, config), adapters: filled(config.adapters, config) };
    for (const [key, value] of Object.entries({ home, mavsdk_server, mavsdk_port }))
      if (value && wiring.sources.vehicle?.use !== "mavsdk")
        report([key], "is for a real vehicle, and there is none. Add `connect`, or leave it out.");
    for (const [key, value] of Object.entries({ simulator, connect }))
      if (value && !catalog.sources.includes("vehicle"))
        report([key], `is a drone, and ${catalog.name} has no source "vehicle". Leave it out.`);
    if (simulator && wiring.adapters.vehicle)
      report(
        connect ? ["connect"] : ["adapters", "vehicle"],
        "cannot stand beside `simulator`, whose made-up evidence must never serve a real vehicle. Leave one of them out.",
      );
    if (simulator) return { ...wiring, defaults: simulatedParts(simulator, catalog.params), isSimulated: true };
    const byHand = Object.fromEntries(catalog.sources.map((name) => [name, () => operatorSource()]));
    if (connect) return { ...wiring, defaults: { sources: byHand } };
    return home || mavsdk_server || mavsdk_port ? wiring : undefined;
  },
};
