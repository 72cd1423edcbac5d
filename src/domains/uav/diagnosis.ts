// The drone's lines of `halo doctor`: its link, its autopilot, its map, and what would block a take-off now.
import type { ExaminedGate, Finding } from "../../index.js";
import type { AirMap } from "./maps/map.js";
import { aboutMap } from "./maps/shown.js";
import type { Vehicle } from "./vehicle.js";

type Shown = Partial<Omit<Vehicle, "health"> & { readonly health: { readonly failing: readonly string[] } | null }>;

function aboutVehicle(
  { connected = false, problem, mode, armed, in_air, control, health }: Shown,
  isSimulated: boolean,
): Finding[] {
  const link = {
    ok: connected,
    about: "link",
    text: connected
      ? `Connected to ${isSimulated ? "the simulator" : "a vehicle"}.`
      : `Down: ${problem ?? "no telemetry"}.`,
  };
  if (!connected) return [link];
  const state = `Mode ${mode}, ${armed ? "armed" : "disarmed"}, ${in_air ? "in the air" : "on the ground"}, control with the ${control}.`;
  const failing = health?.failing ?? ["its health is not reported"];
  return [
    link,
    {
      ok: control === "gate",
      about: "autopilot",
      text: failing.length > 0 ? `${state} Not ready: ${failing.join(", ")}.` : state,
    },
  ];
}

export async function diagnose(
  { catalog, isSimulated, observation, read, dryRun }: ExaminedGate,
  findings: readonly Finding[],
): Promise<readonly Finding[]> {
  if (!catalog.types.includes("takeoff")) return findings;
  const altitude_m = Math.min(5, Number(catalog.params.max_altitude_m) / 4);
  const { components } = await dryRun([{ id: "takeoff", type: "takeoff", payload: { altitude_m } }]);
  const blocks = (components[0]?.reasons ?? []).map(({ check, code, message }) => ({
    ok: false,
    about: check ?? code,
    text: message,
  }));
  const verdict = `A take-off to ${altitude_m} m would be ${blocks.length === 0 ? "admitted" : "withheld"} now.`;
  const vehicle = observation.sources.vehicle?.value as Shown | undefined;
  const map = observation.sources.map?.available ? (read("map") as AirMap | undefined) : undefined;
  return [
    ...aboutVehicle(vehicle ?? {}, isSimulated),
    ...findings,
    ...(map?.fences ? aboutMap(map, Date.now() / 1000) : []),
    ...blocks,
    { ok: blocks.length === 0, about: "take-off", text: verdict },
  ];
}
