// The simulator as a MAVSDK server, so that even the demo goes through the real adapter and real gRPC.
import { promisify } from "node:util";
import {
  Server,
  ServerCredentials,
  type ServerUnaryCall,
  type ServerWritableStream,
  type sendUnaryData,
} from "@grpc/grpc-js";
import { modes, toGlobal } from "../vehicle.js";
import {
  type Geofence,
  homeType,
  mavlink,
  results,
  type Streams,
  services,
  severities,
} from "../vehicles/mavsdk/wire.js";
import type { Parameters } from "./failsafes.js";
import { customModeOf } from "./modes.js";
import type { Simulator } from "./simulator.js";
import type { SimulatedVehicle } from "./vehicle.js";

export interface GrpcOptions {
  readonly port?: number;
  /** Which MAVSDK's numbering Home has. */
  readonly major?: 3 | 4;
}

const messageOf = (name: string, fields: object): Streams["Message"] => ({
  name,
  system: 1,
  component: 1,
  fields: JSON.stringify(fields),
});

/** What each stream says now. One that the vehicle does not have says nothing. */
function streamsOf(vehicle: SimulatedVehicle, major: 3 | 4): { [Name in keyof Streams]: Streams[Name][] } {
  const { position, velocity, localOffset, options, global, home } = vehicle;
  const outdoors = <T>(value: T): T[] => (options.indoors ? [] : [value]);
  const state = vehicle.failsafes.isActive ? mavlink.failsafeState : 4;
  const local = {
    north: position.north_m + localOffset.north,
    east: position.east_m + localOffset.east,
    down: localOffset.down - position.altitude_m,
  };
  return {
    ConnectionState: [{ connected: !vehicle.faults.linkDown }],
    Home: outdoors(homeType(major).serialize({ time_us: 1, ...home })),
    Position: outdoors({ ...global, relative_m: global.amsl_m - home.amsl_m }),
    PositionVelocityNed: [
      { position: local, velocity: { north: velocity.north_m, east: velocity.east_m, down: -velocity.altitude_m } },
    ],
    InAir: [vehicle.inAir],
    Armed: [vehicle.armed],
    FlightMode: [modes.indexOf(vehicle.mode === "orbit" ? "position" : vehicle.mode)],
    Health: [vehicle.health],
    Battery: [{ id: 0, percent: vehicle.battery }],
    AttitudeEuler: [{ yaw_deg: vehicle.heading, time_us: Math.round(vehicle.uptimeS * 1e6) }],
    DistanceSensor: [
      { least_m: 0, most_m: options.indoors ? 4 : 50, current_m: position.altitude_m, orientation: { pitch_deg: 270 } },
    ],
    Transponder: vehicle.traffic.map((other) => {
      const { lat, lon, amsl_m } = toGlobal(options.home, other);
      return { ...other, lat, lon, altitude_m: amsl_m, climb_m_s: 0, age_s: 0 };
    }),
    StatusText: [],
    Message: [
      messageOf("HEARTBEAT", { autopilot: mavlink.px4, system_status: state, custom_mode: customModeOf(vehicle.mode) }),
    ],
  };
}

/** Carries out a call, and gives its result and its value. */
function replyTo(vehicle: SimulatedVehicle, name: string, request: Record<string, unknown>): [string, unknown?] {
  const command = (sent: string, given: object): [string] => {
    const isTaken = vehicle.command(sent, given);
    return [vehicle.faults.unanswered.has(sent) ? "Timeout" : isTaken ? "Success" : "Denied"];
  };
  if (vehicle.faults.linkDown) return ["Timeout"];
  if (name.startsWith("SetRate")) return ["Success"];
  if (name.startsWith("GetParam")) {
    const value = vehicle.parameters[request.name as keyof Parameters];
    return value === undefined ? ["Timeout"] : ["Success", value];
  }
  switch (name) {
    case "UploadGeofence":
      if (!vehicle.faults.ignored.has(name)) vehicle.failsafes.geofence = request.value as Geofence;
      return ["Success"];
    case "DownloadGeofence":
      return ["Success", vehicle.failsafes.geofence];
    case "SendMessage": {
      const sent = JSON.parse((request.value as Streams["Message"]).fields);
      if (sent.command === mavlink.runArmingChecks) vehicle.runArmingChecks();
      if (sent.command === mavlink.triggerCamera && sent.param5 === 1) command("Photo", {});
      if (sent.command === mavlink.setHome)
        command("SetHome", { lat: sent.x / 1e7, lon: sent.y / 1e7, amsl_m: sent.z });
      return ["Success"];
    }
    default:
      return command(name, name === "SetPositionNed" ? (request.value as object) : request);
  }
}

export async function serveGrpc(
  simulator: Simulator,
  { port = 0, major = 3 }: GrpcOptions = {},
): Promise<{ address: string; close(): void }> {
  const { vehicle } = simulator;
  const subscribers = new Map<ServerWritableStream<object, object>, keyof Streams>();
  const send = (to: Iterable<[ServerWritableStream<object, object>, keyof Streams]>): void => {
    const { linkDown, silent } = vehicle.faults;
    const streams = streamsOf(vehicle, major);
    for (const [stream, name] of to) {
      if (silent.has(name) || (linkDown && name !== "ConnectionState") || stream.writableNeedDrain) continue;
      for (const value of streams[name]) stream.write({ value });
    }
  };
  const subscribe =
    (name: keyof Streams) =>
    (stream: ServerWritableStream<object, object>): void => {
      const { name: message = "HEARTBEAT" } = stream.request as { name?: string };
      if (message === "CAMERA_TRIGGER") {
        const report = (seq: number): void => void stream.write({ value: messageOf(message, { seq }) });
        vehicle.photoListeners.add(report);
        stream.on("cancelled", () => vehicle.photoListeners.delete(report));
      }
      if (message !== "HEARTBEAT") return;
      subscribers.set(stream, name);
      stream.on("cancelled", () => subscribers.delete(stream));
      send([[stream, name]]);
    };
  const command =
    (name: string, codes: readonly string[]) =>
    ({ request }: ServerUnaryCall<object, object>, reply: sendUnaryData<object>): void => {
      const [text, value] = replyTo(vehicle, name, request as Record<string, unknown>);
      reply(null, { result: { code: codes.indexOf(text), text }, value });
    };

  const server = new Server();
  for (const { name: of, service } of services) {
    const handlers = Object.keys(service).map((name) => [
      name,
      name.startsWith("Subscribe")
        ? subscribe(name.slice("Subscribe".length) as keyof Streams)
        : command(name, results[of] ?? []),
    ]);
    server.addService(service, Object.fromEntries(handlers));
  }
  const bound = await promisify(server.bindAsync).call(server, `127.0.0.1:${port}`, ServerCredentials.createInsecure());
  const update = (): void => {
    if (!vehicle.faults.linkDown) vehicle.failsafes.silentS = 0;
    send(subscribers);
  };
  const say = (text: string): void => {
    for (const [stream, name] of vehicle.faults.linkDown ? [] : subscribers)
      if (name === "StatusText") stream.write({ value: { severity: severities.indexOf("critical"), text } });
  };
  vehicle.listeners.add(say);
  simulator.on("update", update);
  return {
    address: `127.0.0.1:${bound}`,
    close(): void {
      simulator.off("update", update);
      vehicle.listeners.delete(say);
      server.forceShutdown();
    },
  };
}
