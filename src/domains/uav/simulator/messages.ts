// The simulated vehicle's state as MAVLink messages.
import { common, type MavLinkData, minimal, standard } from "node-mavlink";
import { type Home, radians, toGlobal, wrapped } from "../vehicle.js";
import { type Parameters, wholeParameters } from "./failsafes.js";
import { customModeOf } from "./modes.js";
import type { SimulatedVehicle } from "./vehicle.js";

export const message = <Data extends MavLinkData>(type: new () => Data, fields: Partial<Data>): Data =>
  Object.assign(new type(), fields);

export function autopilotVersion(): { id: number; data: MavLinkData } {
  const { COMMAND_INT, MAVLINK2, MISSION_INT, PARAM_FLOAT } = standard.MavProtocolCapability;
  return {
    id: standard.AutopilotVersion.MSG_ID,
    data: message(standard.AutopilotVersion, {
      capabilities: BigInt(COMMAND_INT | MAVLINK2 | MISSION_INT | PARAM_FLOAT) as never,
      uid: 1n,
    }),
  };
}

/** PX4 sends the bytes of a whole number in the place of a float's. */
export function parameter({ parameters }: SimulatedVehicle, paramId: string): MavLinkData | undefined {
  const value = parameters[paramId as keyof Parameters];
  if (value === undefined) return undefined;
  const isWhole = paramId in wholeParameters;
  return message(common.ParamValue, {
    paramId,
    paramValue: isWhole ? new Float32Array(Int32Array.of(value).buffer)[0] : value,
    paramType: isWhole ? common.MavParamType.INT32 : common.MavParamType.REAL32,
    paramCount: 1,
  });
}

const scaled = ({ lat, lon, amsl_m }: Home): [number, number, number] => [
  Math.round(lat * 1e7),
  Math.round(lon * 1e7),
  Math.round(amsl_m * 1000),
];

function heartbeat({ mode, armed, failsafes }: SimulatedVehicle): MavLinkData {
  const { ACTIVE, CRITICAL, STANDBY } = minimal.MavState;
  return message(minimal.Heartbeat, {
    type: minimal.MavType.QUADROTOR,
    autopilot: minimal.MavAutopilot.PX4,
    baseMode: minimal.MavModeFlag.CUSTOM_MODE_ENABLED | (armed ? minimal.MavModeFlag.SAFETY_ARMED : 0),
    customMode: customModeOf(mode),
    systemStatus: failsafes.isActive ? CRITICAL : armed ? ACTIVE : STANDBY,
    mavlinkVersion: 3,
  });
}

function status({ health, battery }: SimulatedVehicle): MavLinkData {
  const sensor = common.MavSysStatusSensor;
  const parts: [number, boolean][] = [
    [sensor.SENSOR_3D_GYRO, health.gyro],
    [sensor.SENSOR_3D_ACCEL, health.accel],
    [sensor.SENSOR_3D_MAG, health.mag],
    [sensor.SENSOR_OPTICAL_FLOW, health.local_position],
    [sensor.SENSOR_GPS, health.global_position],
    [sensor.PREARM_CHECK, health.armable],
  ];
  const present = parts.reduce((bits, [bit]) => bits | bit, 0);
  return message(common.SysStatus, {
    onboardControlSensorsPresent: present,
    onboardControlSensorsEnabled: present,
    onboardControlSensorsHealth: parts.reduce((bits, [bit, isHealthy]) => (isHealthy ? bits | bit : bits), 0),
    voltageBattery: 16_000,
    batteryRemaining: Number.isNaN(battery) ? -1 : Math.round(battery),
  });
}

function sightings({ traffic, options }: SimulatedVehicle): MavLinkData[] {
  return traffic.map((other) => {
    const [lat, lon, altitude] = scaled(toGlobal(options.home, other));
    const [heading, horVelocity] = [Math.round(other.course_deg * 100), Math.round(other.speed_m_s * 100)];
    return message(common.AdsbVehicle, {
      ICAOAddress: other.icao,
      callsign: other.callsign,
      lat,
      lon,
      altitude,
      heading,
      horVelocity,
    });
  });
}

/** Position goes out at every update, and the rest with the heartbeat. */
export function telemetryOf(vehicle: SimulatedVehicle, isBeat: boolean): MavLinkData[] {
  const { position, velocity, localOffset, options, inAir, heading } = vehicle;
  const [lat, lon, alt] = scaled(vehicle.global);
  const [latitude, longitude, altitude] = scaled(vehicle.home);
  const outdoors = !options.indoors;
  const local = {
    x: position.north_m + localOffset.north,
    y: position.east_m + localOffset.east,
    z: localOffset.down - position.altitude_m,
  };
  const range = {
    maxDistance: outdoors ? 5000 : 400,
    currentDistance: Math.round(Math.max(0, position.altitude_m) * 100),
  };
  const streams = {
    FlightMode: isBeat && heartbeat(vehicle),
    Health: isBeat && status(vehicle),
    Home: isBeat && outdoors && message(common.HomePosition, { latitude, longitude, altitude, q: [1, 0, 0, 0] }),
    Transponder: isBeat && sightings(vehicle),
    Position:
      outdoors &&
      message(common.GlobalPositionInt, { lat, lon, alt, relativeAlt: alt - altitude, hdg: Math.round(heading * 100) }),
    PositionVelocityNed: message(common.LocalPositionNed, {
      ...local,
      vx: velocity.north_m,
      vy: velocity.east_m,
      vz: -velocity.altitude_m,
    }),
    InAir: message(common.ExtendedSysState, {
      landedState: inAir ? common.MavLandedState.IN_AIR : common.MavLandedState.ON_GROUND,
    }),
    AttitudeEuler: message(common.Attitude, {
      yaw: radians(wrapped(heading)),
      timeBootMs: Math.round(vehicle.uptimeS * 1000),
    }),
    DistanceSensor: message(common.DistanceSensor, { ...range, orientation: common.MavSensorOrientation.PITCH_270 }),
  };
  return Object.entries(streams).flatMap(([name, data]) => (data && !vehicle.faults.silent.has(name) ? data : []));
}
