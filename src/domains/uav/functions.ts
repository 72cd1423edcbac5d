// What CEL cannot say, by the names that the two catalogs call it.
import { type Functions, type Json, quoted } from "../../index.js";
import { readAuthority } from "./feeds/authority.js";
import { readTraffic, showTraffic, trafficFault } from "./feeds/traffic.js";
import { readEnvironment } from "./feeds/weather.js";
import { readMap, readRoom } from "./maps/map.js";
import { showMap } from "./maps/shown.js";
import { airspaceFault, fenceFault, hoursFault, wayBack, wayHomeWarning, zoneFault } from "./planning/airspace.js";
import { detour } from "./planning/detour.js";
import { ahead, atStart, course, inTube, type Limits, type Stretch, secondsFor, tube } from "./planning/tube.js";
import { latLonOf, poseOf, rounded, type Vehicle } from "./vehicle.js";

type Battery = Limits & Readonly<Record<"battery_percent_per_min" | "battery_reserve_percent", number>>;

/** For what is left of the motion, the way home and down from its end, and the reserve. */
function batteryNeeded({ legs, duration_s }: Stretch, limits: Battery): number {
  const end = legs.at(-1)?.to;
  if (!end) return 0;
  const home = secondsFor({ from: end, to: { north_m: 0, east_m: 0, altitude_m: 0 } }, limits);
  return rounded(((duration_s + home) / 60) * limits.battery_percent_per_min + limits.battery_reserve_percent, 1);
}

/** Null when the vehicle does not know. */
function reading(quantity: string, vehicle: Vehicle): Json {
  const here = poseOf(vehicle);
  if (quantity === "position") return here ? { ...here, ...latLonOf(vehicle) } : null;
  const fields = {
    altitude: "altitude_m",
    heading: "heading_deg",
    speed: "speed_m_s",
    battery: "battery_percent",
    range: "range_m",
    mode: "mode",
    health: "health",
  } as const;
  const field = fields[quantity as keyof typeof fields];
  const value = vehicle[field] ?? null;
  return value === null ? null : { [field]: value };
}

function showVehicle({ track: _track, landing: _landing, ...vehicle }: Vehicle): Json {
  const failing = Object.entries(vehicle.health ?? {}).flatMap(([part, isHealthy]) => (isHealthy ? [] : part));
  return { ...vehicle, ...latLonOf(vehicle as Vehicle), health: vehicle.health && { failing } } as Json;
}

/** To follow a sentence of the gate's. Empty when the autopilot has said nothing. */
const autopilotWords = ({ said = [] }: Vehicle): string =>
  said.length > 0 ? ` The autopilot said ${said.map(({ text }) => quoted(text)).join(", ")}.` : "";

/** For a vehicle on the ground that seems to have been carried to another field. */
function homeAdvice(vehicle: Vehicle, { max_range_m }: { readonly max_range_m: number }): string {
  const away = Math.hypot(vehicle.north_m ?? 0, vehicle.east_m ?? 0);
  return vehicle.in_air === false && away > max_range_m
    ? ` It stands ${Math.round(away)} m from home. If this is a new field, the operator runs: halo home here.`
    : "";
}

export const uavFunctions: Functions = {
  read_map: readMap,
  read_room: readRoom,
  read_traffic: readTraffic,
  read_authority: readAuthority,
  read_environment: readEnvironment,
  show_map: showMap,
  show_traffic: showTraffic,
  show_vehicle: showVehicle,
  tube,
  course,
  ahead,
  way_back: wayBack,
  at_start: atStart,
  in_tube: inTube,
  zone_fault: zoneFault,
  fence_fault: fenceFault,
  hours_fault: hoursFault,
  airspace_fault: airspaceFault,
  traffic_fault: trafficFault,
  way_home_warning: wayHomeWarning,
  battery_needed: batteryNeeded,
  autopilot_words: autopilotWords,
  home_advice: homeAdvice,
  detour,
  reading,
};
