// What the simulated autopilot does by itself, by the parameters that PX4 has for it.
import { contains } from "../geometry.js";
import { type Home, type Mode, type Pose, pointOf, projection } from "../vehicle.js";
import type { Geofence } from "../vehicles/mavsdk/wire.js";

/** With the values that PX4 SITL starts with. */
export const wholeParameters = {
  SYS_AUTOSTART: 10_040,
  NAV_DLL_ACT: 0,
  COM_DL_LOSS_T: 10,
  COM_DLL_EXCEPT: 0,
  TRIG_MODE: 1,
  GF_ACTION: 2,
  COM_LOW_BAT_ACT: 3,
  COM_OBL_RC_ACT: 0,
  CAL_MAG0_ID: 197_388,
};
export const realParameters = {
  COM_FAIL_ACT_T: 5,
  COM_OF_LOSS_T: 1,
  RTL_RETURN_ALT: 30,
  RTL_MIN_DIST: 10,
  MIS_TAKEOFF_ALT: 2.5,
  MPC_XY_CRUISE: 5,
  MPC_XY_VEL_MAX: 12,
  MPC_ACC_HOR: 3,
  MPC_JERK_AUTO: 4,
  SIM_BAT_DRAIN: 1800,
};
export type Parameters = typeof wholeParameters & typeof realParameters;

const linkActions: Readonly<Record<number, Mode>> = { 1: "hold", 2: "return", 3: "land" };
const fenceActions: Readonly<Record<number, Mode>> = { 2: "hold", 3: "return", 5: "land" };
const criticalPercent = 7;

interface Guarded {
  readonly parameters: Parameters;
  readonly options: { readonly home: Home; readonly indoors: boolean };
  readonly position: Pose;
  readonly battery: number;
  enter(mode: Mode): void;
  say(text: string): void;
}

export class Failsafes {
  /** The heartbeat shows it. Any change of mode from outside ends it. */
  isActive = false;
  geofence: Geofence = { polygons: [], circles: [] };
  /** Seconds since a ground station was heard, if one ever was. */
  silentS?: number;
  private next?: { readonly mode: Mode; inS: number };
  private readonly tripped = new Set<string>();

  constructor(private readonly vehicle: Guarded) {}

  allows(place: Pose): boolean {
    const project = projection(this.vehicle.options.home);
    const shapes = [
      ...this.geofence.polygons.map(({ points, keep_out }) => ({
        keep_out,
        rings: [points.map(({ lat, lon }) => project(lat, lon))],
      })),
      ...this.geofence.circles.map(({ center, radius_m, keep_out }) => ({
        keep_out,
        center: project(center.lat, center.lon),
        radius: radius_m,
      })),
    ];
    return shapes.every((shape) => contains(shape, pointOf(place), "larger") !== shape.keep_out);
  }

  end(): void {
    [this.isActive, this.next] = [false, undefined];
  }

  /** For each step in the air. */
  watch(seconds: number): void {
    const { parameters, position, battery, options } = this.vehicle;
    this.trip("link", (this.silentS ?? 0) > parameters.COM_DL_LOSS_T, linkActions[parameters.NAV_DLL_ACT]);
    this.trip("battery", battery <= criticalPercent, options.indoors ? "land" : "return");
    if (this.trip("fence", !this.allows(position), fenceActions[parameters.GF_ACTION]))
      this.vehicle.say("Geofence: approaching or outside geofence");
    if (!this.next) return;
    this.next.inS -= seconds;
    if (this.next.inS > 0) return;
    this.vehicle.enter(this.next.mode);
    this.next = undefined;
  }

  /** A cause acts once, when it begins. The vehicle first holds, to give a pilot time to take over. */
  private trip(cause: string, holds: boolean, mode: Mode | undefined): boolean {
    if (!holds) this.tripped.delete(cause);
    if (!holds || !mode || this.tripped.has(cause)) return false;
    const inS = this.vehicle.parameters.COM_FAIL_ACT_T;
    this.tripped.add(cause);
    this.isActive = true;
    this.next = mode === "hold" ? this.next : { mode, inS };
    this.vehicle.enter("hold");
    this.vehicle.say(mode === "hold" ? "Failsafe activated" : `Failsafe activated: entering Hold for ${inS} seconds`);
    return true;
  }
}
