// The simulator as a PX4 autopilot on MAVLink, to stand behind the real mavsdk_server.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import {
  common,
  type MavLinkData,
  type MavLinkPacket,
  MavLinkPacketParser,
  MavLinkPacketSplitter,
  MavLinkProtocolV2,
  minimal,
} from "node-mavlink";
import { type Mode, radians } from "../vehicle.js";
import { autopilotVersion, message, parameter, telemetryOf } from "./messages.js";
import { fenceTransfer } from "./mission.js";
import { customModes } from "./modes.js";
import type { Simulator } from "./simulator.js";

const { MavCmd, MavResult } = common;
const takeoffParam = "MIS_TAKEOFF_ALT";
const commandOfMode: Partial<Record<Mode, string>> = {
  hold: "Hold",
  return: "ReturnToLaunch",
  land: "Land",
  offboard: "Start",
};

type Command = common.CommandLong | common.CommandInt;

/** A MAVLink command by the name of the MAVSDK call that sends it. */
function callOf(sent: Command): [string, object?] | undefined {
  switch (sent.command) {
    case MavCmd.COMPONENT_ARM_DISARM:
      return [sent._param1 === 1 ? "Arm" : "Disarm"];
    case MavCmd.NAV_TAKEOFF:
      return ["Takeoff"];
    case MavCmd.NAV_LAND:
      return ["Land"];
    case MavCmd.DO_CHANGE_SPEED:
      return ["SetCurrentSpeed", { value: sent._param2 }];
    case MavCmd.DO_REPOSITION:
      return [
        "GotoLocation",
        { lat: sent._param5 / 1e7, lon: sent._param6 / 1e7, amsl_m: sent._param7, yaw_deg: sent._param4 / radians(1) },
      ];
    case MavCmd.DO_ORBIT:
      return [
        "DoOrbit",
        {
          radius_m: sent._param1,
          speed_m_s: sent._param2,
          lat: sent._param5 / 1e7,
          lon: sent._param6 / 1e7,
          amsl_m: sent._param7,
        },
      ];
    case MavCmd.DO_DIGICAM_CONTROL:
      return sent._param5 === 1 ? ["Photo"] : undefined;
    case MavCmd.DO_SET_HOME:
      return ["SetHome", { lat: sent._param5 / 1e7, lon: sent._param6 / 1e7, amsl_m: sent._param7 }];
    case MavCmd.DO_SET_MODE: {
      const [mode] =
        Object.entries(customModes).find(([, [main, sub]]) => main === sent._param2 && sub === sent._param3) ?? [];
      return [commandOfMode[mode as Mode] ?? `SetMode ${mode}`];
    }
    default:
      return undefined;
  }
}

/** Sends to a server that listens with `udpin://127.0.0.1:PORT`. */
export async function serveMavlink(simulator: Simulator, port: number): Promise<{ close(): void }> {
  const { vehicle } = simulator;
  const socket = createSocket("udp4").on("error", () => undefined);
  await once(socket.bind(0, "127.0.0.1"), "listening");
  const protocol = new MavLinkProtocolV2(1, minimal.MavComponent.AUTOPILOT1);
  let sequence = 0;
  let lastSetpoint = "";
  const send = (data: MavLinkData | undefined): void => {
    if (data && !vehicle.faults.linkDown) socket.send(protocol.serialize(data, sequence++ % 256), port, "127.0.0.1");
  };

  const command = (sent: Command, { header }: MavLinkPacket): void => {
    const call = callOf(sent);
    const asksVersion = sent.command === MavCmd.REQUEST_MESSAGE && sent._param1 === autopilotVersion().id;
    const isKnown = asksVersion || [MavCmd.SET_MESSAGE_INTERVAL, MavCmd.RUN_PREARM_CHECKS].includes(sent.command);
    if (sent.command === MavCmd.RUN_PREARM_CHECKS) vehicle.runArmingChecks();
    const result = call
      ? vehicle.command(...call)
        ? MavResult.ACCEPTED
        : MavResult.DENIED
      : isKnown
        ? MavResult.ACCEPTED
        : MavResult.UNSUPPORTED;
    if (call && vehicle.faults.unanswered.has(call[0])) return;
    send(
      message(common.CommandAck, {
        command: sent.command,
        result,
        targetSystem: header.sysid,
        targetComponent: header.compid,
      }),
    );
    if (asksVersion) send(autopilotVersion().data);
  };
  const transfer = fenceTransfer(vehicle.failsafes);

  const receive = (packet: MavLinkPacket): void => {
    const type = common.REGISTRY[packet.header.msgid];
    const data = type && packet.protocol.data(packet.payload, type);
    if (data instanceof common.CommandLong || data instanceof common.CommandInt) command(data, packet);
    if (
      data instanceof common.ParamSet &&
      data.paramId === takeoffParam &&
      vehicle.command("SetTakeoffAltitude", { value: data.paramValue })
    )
      send(parameter(vehicle, takeoffParam));
    if (data instanceof common.ParamRequestRead) send(parameter(vehicle, data.paramId));
    if (packet.header.msgid === minimal.Heartbeat.MSG_ID) vehicle.failsafes.silentS = 0;
    send(transfer(data, { targetSystem: packet.header.sysid, targetComponent: packet.header.compid }));
    if (!(data instanceof common.SetPositionTargetLocalNed)) return;
    // The server repeats its last setpoint twenty times a second, and only a new one is a command.
    const setpoint = { north_m: data.x, east_m: data.y, down_m: data.z, yaw_deg: data.yaw / radians(1) };
    if (JSON.stringify(setpoint) !== lastSetpoint) vehicle.command("SetPositionNed", setpoint);
    lastSetpoint = JSON.stringify(setpoint);
  };
  const packets = new MavLinkPacketSplitter();
  packets.pipe(new MavLinkPacketParser()).on("data", receive);
  socket.on("message", (bytes) => vehicle.faults.linkDown || packets.write(bytes));

  // A text of over 50 characters goes in pieces, and the last is the first that is not full.
  let textId = 0;
  const say = (text: string): void => {
    const id = text.length < 50 ? 0 : ++textId;
    for (let chunkSeq = 0; chunkSeq * 50 <= text.length; chunkSeq++) {
      const piece = text.slice(chunkSeq * 50, chunkSeq * 50 + 50);
      send(message(common.StatusText, { severity: common.MavSeverity.CRITICAL, text: piece, id, chunkSeq }));
    }
  };
  vehicle.listeners.add(say);
  const report = (seq: number): void => send(message(common.CameraTrigger, { seq, timeUsec: 0n }));
  vehicle.photoListeners.add(report);

  let lastBeat = Number.NEGATIVE_INFINITY;
  const update = (): void => {
    // As on PX4, a change of mode shows only in the next heartbeat.
    const isBeat = performance.now() - lastBeat >= 900;
    if (isBeat) lastBeat = performance.now();
    for (const data of telemetryOf(vehicle, isBeat)) send(data);
  };
  simulator.on("update", update);
  return {
    close(): void {
      simulator.off("update", update);
      vehicle.listeners.delete(say);
      vehicle.photoListeners.delete(report);
      socket.close();
    },
  };
}
