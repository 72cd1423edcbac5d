// MAVSDK's services as the files in proto/ describe them, for the adapter and for the simulator's server.

import {
  loadSync,
  type MessageTypeDefinition,
  type MethodDefinition,
  type ServiceDefinition,
} from "@grpc/proto-loader";
import { shipped } from "../../../../index.js";
import type { Health, Home } from "../../vehicle.js";

const packages = [
  "core",
  "action",
  "offboard",
  "telemetry",
  "transponder",
  "geofence",
  "param",
  "mavlink_direct",
] as const;
export type Package = (typeof packages)[number];

// False and zero are not sent, so without `defaults` "not connected" would read as no news.
const definitions = loadSync(
  packages.map((name) => `${name}.proto`),
  {
    keepCase: true,
    defaults: true,
    longs: Number,
    includeDirs: [shipped("proto")],
  },
);

export const services = packages.map((name) => {
  const capitalized = name.replace(/(?:^|_)(.)/g, (_, first: string) => first.toUpperCase());
  const service = definitions[`mavsdk.rpc.${name}.${capitalized}Service`] as ServiceDefinition;
  return { name, service };
});

export function methodOf(name: string): { readonly of: Package; readonly method: MethodDefinition<object, object> } {
  for (const { name: of, service } of services) {
    const method = service[name];
    if (method) return { of, method };
  }
  throw new Error(`proto/ has no call ${name}`);
}

export type Ned = Readonly<Record<"north" | "east" | "down", number>>;
export type Sighting = Readonly<
  Record<"icao" | "lat" | "lon" | "altitude_m" | "course_deg" | "speed_m_s" | "climb_m_s" | "age_s", number> & {
    callsign: string;
  }
>;

type LatLon = Omit<Home, "amsl_m">;
export interface Geofence {
  readonly polygons: readonly { readonly points: readonly LatLon[]; readonly keep_out: boolean }[];
  readonly circles: readonly { readonly center: LatLon; readonly radius_m: number; readonly keep_out: boolean }[];
}

/** MAVLink's numbers, for what goes through `SendMessage` and `SubscribeMessage`. */
export const mavlink = {
  setHome: 179,
  triggerCamera: 203,
  runArmingChecks: 401,
  px4: 12,
  failsafeState: 5,
  orbitMode: 0x01_03_00_00,
} as const;

/** The messages that are asked for. */
export const followedMessages = ["HEARTBEAT", "CAMERA_TRIGGER", "CAMERA_IMAGE_CAPTURED"];

/** In the order of MAVSDK's numbers. */
export const severities = ["debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"] as const;

/** What each `Subscribe…` call gives. A number that is not known is NaN. */
export interface Streams {
  ConnectionState: { readonly connected: boolean };
  Position: Home & { readonly relative_m: number };
  Home: Buffer;
  InAir: boolean;
  Armed: boolean;
  FlightMode: number;
  Health: Health;
  Battery: { readonly id: number; readonly percent: number };
  PositionVelocityNed: { readonly position: Ned | null; readonly velocity: Ned | null };
  AttitudeEuler: { readonly yaw_deg: number; readonly time_us: number };
  DistanceSensor: Readonly<Record<"least_m" | "most_m" | "current_m", number>> & {
    readonly orientation: { readonly pitch_deg: number } | null;
  };
  Transponder: Sighting;
  StatusText: { readonly severity: number; readonly text: string };
  Message: { readonly name: string; readonly system: number; readonly component: number; readonly fields: string };
}

export const streamNames = services.flatMap(({ service }) =>
  Object.keys(service).flatMap((name) => /^Subscribe(\w+)/.exec(name)?.[1] ?? []),
) as (keyof Streams)[];

const common = ["Unknown", "Success", "NoSystem", "ConnectionError", "Busy", "Denied"];

/** Each service numbers its results in its own way. */
export const results: Readonly<Partial<Record<Package, readonly string[]>>> = {
  action: [
    ...common,
    "DeniedLandedStateUnknown",
    "DeniedNotLanded",
    "Timeout",
    "VtolUnknown",
    "NoVtol",
    "ParameterError",
    "Unsupported",
    "Failed",
    "InvalidArgument",
  ],
  offboard: [...common, "Timeout", "NoSetpointSet", "Failed"],
  telemetry: [...common, "Timeout", "Unsupported"],
  geofence: ["Unknown", "Success", "Error", "TooManyItems", "Busy", "Timeout", "InvalidArgument", "NoSystem"],
  param: ["Unknown", "Success", "Timeout", "ConnectionError", "WrongType", "NameTooLong", "NoSystem"],
  mavlink_direct: [
    "Unknown",
    "Success",
    "Error",
    "InvalidMessage",
    "InvalidField",
    "ConnectionError",
    "NoSystem",
    "Timeout",
  ],
};

export const homeType = (major: 3 | 4): MessageTypeDefinition<object, Home> =>
  definitions[`mavsdk.rpc.telemetry.${major === 3 ? "Place" : "StampedPlace"}`] as MessageTypeDefinition<object, Home>;

/** MAVSDK 4 put a time in server of Home's fields. Its first tags tell which numbering this is. */
export function decodeHome(bytes: Buffer): Home {
  const [time, secondAsDouble, thirdAsDouble, fourth] = [0x08, 0x11, 0x19, 0x25];
  const isStamped =
    bytes[0] === time ||
    bytes[0] === thirdAsDouble ||
    (bytes[0] === secondAsDouble && (bytes[9] === thirdAsDouble || bytes[9] === fourth));
  const { lat, lon, amsl_m } = homeType(isStamped ? 4 : 3).deserialize(bytes);
  return { lat, lon, amsl_m };
}
