// The mission of a QGroundControl plan, as waypoints that the gate flies itself. A mission that cannot be flown as it
// was meant is refused whole, and the plan's fence still holds.
import { isObject, messageOf, quoted } from "../../../index.js";
import { at, type LatLon, latLon, listOf, type Mission, type Orders, type Waypoint } from "./feature.js";

/** Every rule looks at all that is left of a motion, at every update of the vehicle. */
export const mostWaypoints = 200;

const commandNames: Readonly<Record<number, string>> = {
  16: "waypoint",
  17: "loiter without end",
  18: "loiter for turns",
  19: "loiter for a time",
  20: "return to launch",
  21: "land",
  22: "take-off",
  31: "loiter to an altitude",
  82: "spline waypoint",
  84: "VTOL take-off",
  85: "VTOL landing",
  93: "delay",
  115: "wait for a heading",
  177: "jump",
  178: "change of speed",
  183: "set a servo",
  195: "region of interest",
  201: "region of interest",
  203: "photo",
  205: "gimbal",
  206: "photos by distance",
  211: "gripper",
  530: "camera mode",
  1000: "gimbal",
  2000: "photo",
  2500: "start a video",
};

/** MAVLink's frames: above sea level, and above home. The others follow the terrain or are local. */
const [seaFrames, homeFrames] = [
  [0, 5],
  [3, 6],
];

class Reader {
  readonly waypoints: Waypoint[] = [];
  private speed_m_s?: number;
  /** Camera orders that came before the first waypoint. */
  private early: Orders = {};

  item(given: unknown, where: string): void {
    if (!isObject(given)) throw new Error(`${where} is not an object`);
    if (given.type === "ComplexItem") {
      const { Items: items } = isObject(given.TransectStyleComplexItem) ? given.TransectStyleComplexItem : given;
      const kind = `${where} (${quoted(given.complexItemType, 40)})`;
      if (!Array.isArray(items)) throw new Error(`${kind}: the plan does not hold its waypoints`);
      for (const [index, inner] of items.entries()) this.item(inner, `${kind}, step ${index + 1}`);
      return;
    }
    const name = commandNames[Number(given.command)];
    at(`${where} (${name ? `${name}, ` : ""}MAVLink command ${quoted(given.command, 20)})`, () => this.simple(given));
  }

  private simple({ command, frame, params: given, coordinate = [], autoContinue }: Record<string, unknown>): void {
    const last = this.waypoints.at(-1);
    if (last?.orders.lands) throw new Error("it comes after the landing");
    if (autoContinue === false) throw new Error("it waits for a person to go on");
    const params = [...listOf(given, "params"), ...listOf(coordinate, "coordinate")];
    const [first, second, third, yaw, lat, lon, height] = params.map((each) =>
      typeof each === "number" && Number.isFinite(each) ? each : undefined,
    );
    const isPlaced = lat !== undefined && lon !== undefined && (lat !== 0 || lon !== 0);
    const place = (): LatLon => latLon(lat, lon, "latitude first");
    switch (command) {
      case 16:
      case 22: {
        const isAboveSea = seaFrames.includes(Number(frame));
        if (!isAboveSea && !homeFrames.includes(Number(frame)))
          throw new Error(`its frame is ${quoted(frame)}, and the gate knows heights only above home or sea level`);
        if (height === undefined || (!isPlaced && command === 16)) throw new Error("it has no position");
        const orders = {
          ...(yaw !== undefined && { heading_deg: ((yaw % 360) + 360) % 360 }),
          ...(command === 16 && first !== undefined && first > 0 && { wait_s: first }),
        };
        this.add({ at: isPlaced ? place() : "home", altitude_m: height, isAboveSea, orders });
        return;
      }
      case 20:
      case 21: {
        if (!last) throw new Error("no waypoint comes before it");
        const over = { ...last, at: command === 20 ? "home" : isPlaced ? place() : last.at, orders: {} } as const;
        this.add(over);
        this.add({ ...over, altitude_m: 0, isAboveSea: false, orders: { lands: true } });
        return;
      }
      case 178:
        if ((first ?? 0) > 1) throw new Error("it sets a speed of climb or descent");
        if (second !== -1) this.speed_m_s = second !== undefined && second > 0 ? Math.max(0.1, second) : undefined;
        return;
      case 203:
        this.order(lat === 1 ? { photo: true } : {});
        return;
      case 206:
        this.order({ photo_every_m: Math.max(0, first ?? 0), ...(third === 1 && { photo: true }) });
        return;
      case 2000:
        if (third !== 1) throw new Error("it takes a series of photos by time");
        this.order({ photo: true });
        return;
      // The camera's modes 0 and 2 are for stills, and the gate starts neither a series nor a video that could be stopped.
      case 530:
        if (second === 1) throw new Error("it switches the camera to video");
        return;
      case 2001:
      case 2501:
        return;
      default:
        throw new Error("the gate cannot do that");
    }
  }

  private add(waypoint: Waypoint): void {
    if (this.waypoints.length === mostWaypoints) throw new Error(`it is past the limit of ${mostWaypoints} waypoints`);
    const { speed_m_s, early } = this;
    this.waypoints.push({ ...waypoint, orders: { ...early, ...(speed_m_s && { speed_m_s }), ...waypoint.orders } });
    this.early = {};
  }

  private order(orders: Orders): void {
    const last = this.waypoints.pop();
    if (last) this.waypoints.push({ ...last, orders: { ...last.orders, ...orders } });
    else this.early = { ...this.early, ...orders };
  }
}

/** Undefined for a plan that has only a fence. */
export function readMission(mission: unknown, name: string): Mission | undefined {
  if (!isObject(mission) || !Array.isArray(mission.items) || mission.items.length === 0) return undefined;
  const reader = new Reader();
  try {
    for (const [index, item] of mission.items.entries()) reader.item(item, `item ${index + 1}`);
    if (reader.waypoints.length === 0) throw new Error("it has no waypoint");
    return { name, waypoints: reader.waypoints };
  } catch (error) {
    return { name, waypoints: [], refused: messageOf(error) };
  }
}
