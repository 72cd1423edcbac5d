// MAVLink's mission protocol, as far as it takes to receive a geofence and to give it back.
import { common, type MavLinkData } from "node-mavlink";
import type { Geofence } from "../vehicles/mavsdk/wire.js";
import type { Failsafes } from "./failsafes.js";
import { message } from "./messages.js";

const { MavCmd, MavMissionType, MavMissionResult } = common;

export interface Sender {
  readonly targetSystem: number;
  readonly targetComponent: number;
}

function geofenceOf(items: readonly common.MissionItemInt[]): Geofence {
  const pointOf = ({ x, y }: common.MissionItemInt): { lat: number; lon: number } => ({ lat: x / 1e7, lon: y / 1e7 });
  const [polygons, circles]: [Geofence["polygons"][number][], Geofence["circles"][number][]] = [[], []];
  for (let index = 0, item = items[0]; item; item = items[index]) {
    const { command, param1 } = item;
    const keep_out = [MavCmd.NAV_FENCE_POLYGON_VERTEX_EXCLUSION, MavCmd.NAV_FENCE_CIRCLE_EXCLUSION].includes(command);
    const isCircle = [MavCmd.NAV_FENCE_CIRCLE_INCLUSION, MavCmd.NAV_FENCE_CIRCLE_EXCLUSION].includes(command);
    if (isCircle) circles.push({ center: pointOf(item), radius_m: param1, keep_out });
    else polygons.push({ points: items.slice(index, index + param1).map(pointOf), keep_out });
    index += isCircle ? 1 : Math.max(1, param1);
  }
  return { polygons, circles };
}

/** Gives a function that answers a message of the protocol, and ignores any other. */
export function fenceTransfer(failsafes: Failsafes): (data: unknown, to: Sender) => MavLinkData | undefined {
  let stored: common.MissionItemInt[] = [];
  let coming: { readonly count: number; readonly items: common.MissionItemInt[] } | undefined;
  return (data, sender) => {
    const to = { ...sender, missionType: MavMissionType.FENCE };
    if ((data as { missionType?: number } | undefined)?.missionType !== to.missionType) return undefined;
    if (data instanceof common.MissionRequestList) return message(common.MissionCount, { ...to, count: stored.length });
    if (data instanceof common.MissionRequestInt) return message(common.MissionItemInt, { ...stored[data.seq], ...to });
    if (data instanceof common.MissionCount) coming = { count: data.count, items: [] };
    if (data instanceof common.MissionItemInt && data.seq === coming?.items.length) coming.items.push(data);
    if (!coming) return undefined;
    if (coming.items.length < coming.count)
      return message(common.MissionRequestInt, { ...to, seq: coming.items.length });
    [stored, coming] = [coming.items, undefined];
    failsafes.geofence = geofenceOf(stored);
    return message(common.MissionAck, { ...to, type: MavMissionResult.ACCEPTED });
  };
}
