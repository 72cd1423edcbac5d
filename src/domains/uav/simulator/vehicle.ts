// A multicopter with PX4's modes and refusals. The stories in test/domains/uav/stories hold it to what PX4 does.
import {
  apart,
  bearing,
  type Health,
  type Home,
  type Mode,
  type Pose,
  pointOf,
  toGlobal,
  toLocal,
  wrapped,
} from "../vehicle.js";
import { Failsafes, type Parameters, realParameters, wholeParameters } from "./failsafes.js";
import { automatic, Body, type Orbit, offboard, type Speeds, zero } from "./motion.js";

export interface Options {
  readonly home: Home;
  /** No GPS, a downward range sensor, and a small vehicle's limits. */
  readonly indoors: boolean;
}

export interface Recorded {
  readonly name: string;
  readonly request: object;
}

/** Ways to make it misbehave. Commands and streams go by MAVSDK's names, and a reposition to nowhere is "Pause". */
export interface Faults {
  /** Denied. */
  readonly refused: Set<string>;
  /** Acknowledged and not carried out. */
  readonly ignored: Set<string>;
  /** Carried out and never acknowledged. */
  readonly unanswered: Set<string>;
  readonly silent: Set<string>;
  linkDown: boolean;
  overshootM: number;
  /** How far it sways about a setpoint, as with a noisy estimate. */
  swayM: number;
}

export type Aircraft = Pose &
  Readonly<Record<"icao" | "course_deg" | "speed_m_s", number>> & { readonly callsign: string };

/** Asked for 12 m/s, PX4's quadrotor reaches about this. */
const topSpeed = 10;
/** PX4's MPC_YAWRAUTO_MAX, in degrees a second. */
const turnRate = 60;
/** Seconds until it disarms by itself: after it has landed, and when it was armed and never took off. */
const disarmsAfter = { landing: 2, waiting: 10 };

export class SimulatedVehicle extends Body {
  /** Every command that reached it, carried out or not. */
  readonly commands: Recorded[] = [];
  readonly faults: Faults = {
    refused: new Set(),
    ignored: new Set(),
    unanswered: new Set(),
    silent: new Set(),
    linkDown: false,
    overshootM: 0,
    swayM: 0,
  };
  readonly parameters: Parameters = { ...wholeParameters, ...realParameters };
  readonly failsafes = new Failsafes(this);
  readonly health: { -readonly [Key in keyof Health]: boolean };
  /** The autopilot's local origin is not home, so that mixing the two up shows. */
  readonly localOffset = { north: 3, east: -2, down: 0.5 };
  /** Each gets the status texts. */
  readonly listeners = new Set<(text: string) => void>();
  /** Each gets the number of every photo. */
  readonly photoListeners = new Set<(number: number) => void>();
  /** What its ADS-B receiver hears. */
  traffic: readonly Aircraft[] = [];
  onCommand?: (command: Recorded) => void;
  heading = 0;
  /** NaN when it is unknown. */
  battery = 100;
  mode: Mode = "hold";
  armed = false;
  inAir = false;
  /** It moves to wherever the vehicle arms or lands. */
  homePose: Pose = zero();
  uptimeS = 0;
  private targets: Pose[] = [];
  private setpoint?: Pose;
  private cruise?: number;
  private wantedHeading?: number;
  private orbit?: Orbit;
  private photos = 0;
  private disarmIn = 0;

  constructor(readonly options: Options) {
    super();
    const gps = !options.indoors;
    this.health = {
      gyro: true,
      accel: true,
      mag: true,
      local_position: true,
      global_position: gps,
      home: gps,
      armable: true,
    };
  }

  get global(): Home {
    return toGlobal(this.options.home, this.position);
  }

  get home(): Home {
    return toGlobal(this.options.home, this.homePose);
  }

  /** Whether anything is under way but hovering or standing. */
  get isBusy(): boolean {
    const target = this.targets[0];
    const isOff = target !== undefined && apart(this.position, target) > 0.02;
    const isTurning = this.inAir && Math.abs(wrapped((this.wantedHeading ?? this.heading) - this.heading)) > 0.01;
    return this.armed && (this.speed > 0.01 || ["land", "return", "orbit"].includes(this.mode) || isOff || isTurning);
  }

  /** Records a command and carries it out. False if it is denied. */
  command(given: string, request: object = {}): boolean {
    const values = request as Record<string, number>;
    const name = given === "GotoLocation" && Math.abs(values.lat ?? 0) > 90 ? "Pause" : given;
    this.commands.push({ name, request });
    this.onCommand?.({ name, request });
    if (this.faults.refused.has(name)) return false;
    return this.faults.ignored.has(name) || this.carryOut(name, values);
  }

  set(name: keyof Parameters, value: number): void {
    this.parameters[name] = value;
    if (name !== "CAL_MAG0_ID") return;
    this.health.armable = value !== 0;
    this.runArmingChecks();
  }

  runArmingChecks(): void {
    if (this.parameters.CAL_MAG0_ID === 0) this.say("Preflight Fail: Compass 0 uncalibrated");
  }

  /** PX4 ends a text with a tab when it also sends it as an event. */
  say(text: string): void {
    for (const listener of this.listeners) listener(`${text}\t`);
  }

  /** A change of mode by the pilot's switch or by a command. Asking for the mode that it is in changes nothing. */
  switchTo(mode: Mode): void {
    this.failsafes.end();
    if (mode !== this.mode) this.enter(mode);
  }

  enter(mode: Mode): void {
    const { homePose, parameters } = this;
    const here = this.restingPlace(this.options.indoors ? offboard : automatic);
    const isFar = apart({ ...here, altitude_m: 0 }, { ...homePose, altitude_m: 0 }) > parameters.RTL_MIN_DIST;
    const high = isFar ? Math.max(here.altitude_m, homePose.altitude_m + parameters.RTL_RETURN_ALT) : here.altitude_m;
    const ways: Partial<Record<Mode, Pose[]>> = {
      land: [{ ...here, altitude_m: -1 }],
      return: [
        { ...here, altitude_m: high },
        { ...homePose, altitude_m: high },
        { ...homePose, altitude_m: -1 },
      ],
    };
    [this.mode, this.cruise, this.wantedHeading] = [mode, undefined, undefined];
    this.targets = this.inAir ? (ways[mode] ?? [here]) : [];
    if (!this.inAir && ways[mode]) this.disarmIn = Math.min(this.disarmIn, disarmsAfter.landing);
  }

  step(seconds: number): void {
    this.uptimeS += seconds;
    if (!this.armed) return;
    const target = this.mode === "offboard" ? this.setpoint : this.targets[0];
    if (this.mode === "offboard" && target) this.targets = [target];
    if (target && target.altitude_m > this.position.altitude_m + 0.05) this.inAir = true;
    if (!this.inAir) {
      this.disarmIn -= seconds;
      if (this.disarmIn <= 0) this.disarm();
      return;
    }
    const aim = target ?? this.position;
    const swayed = { ...aim, east_m: aim.east_m + this.faults.swayM * Math.sin(this.uptimeS) };
    if (this.mode === "orbit" && this.orbit) {
      this.circle(this.orbit, seconds);
      this.wantedHeading = bearing(pointOf(this.position), pointOf(this.orbit.center));
    } else this.steer(swayed, this.speeds(), this.options.indoors ? offboard : automatic, seconds);
    const turn = wrapped((this.wantedHeading ?? this.heading) - this.heading);
    this.heading = (this.heading + Math.sign(turn) * Math.min(Math.abs(turn), turnRate * seconds) + 360) % 360;
    this.battery = Math.max(0, this.battery - (100 * seconds) / this.parameters.SIM_BAT_DRAIN);
    const isThere = apart(this.position, aim) < 0.3;
    if (this.position.altitude_m <= 0 && this.velocity.altitude_m < 0) this.touchDown();
    else if (isThere && this.targets.length > 1) this.targets.shift();
    else if (isThere && this.mode === "takeoff") [this.mode, this.cruise] = ["hold", undefined];
    if (this.inAir) this.failsafes.watch(seconds);
  }

  private carryOut(name: string, request: Record<string, number>): boolean {
    const { indoors, home } = this.options;
    const { value = 0, lat = 0, lon = 0, amsl_m = 0, yaw_deg = Number.NaN } = request;
    const heading = Number.isNaN(yaw_deg) ? undefined : yaw_deg;
    switch (name) {
      case "Arm":
        return this.arm();
      case "Disarm":
        if (!this.inAir) this.disarm();
        return !this.inAir;
      case "SetTakeoffAltitude":
        this.parameters.MIS_TAKEOFF_ALT = value;
        return true;
      case "SetCurrentSpeed":
        this.cruise = value;
        return true;
      case "SetHome":
        this.homePose = toLocal(home, { lat, lon, amsl_m });
        return true;
      case "Takeoff":
        return this.takeOff();
      case "GotoLocation":
        return this.reposition(toLocal(home, { lat, lon, amsl_m }), heading);
      case "DoOrbit": {
        const { radius_m = 0, speed_m_s = 0 } = request;
        if (indoors || !this.inAir) return false;
        this.switchTo("orbit");
        this.orbit = { center: toLocal(home, { lat, lon, amsl_m }), radius_m, speed_m_s };
        return true;
      }
      case "Photo":
        if (this.parameters.TRIG_MODE > 0) for (const listener of this.photoListeners) listener(this.photos);
        this.photos++;
        return true;
      case "Pause":
        return this.reposition(this.restingPlace(automatic), undefined, this.position);
      case "SetPositionNed": {
        const { north_m = 0, east_m = 0, down_m = 0 } = request;
        const { north, east, down } = this.localOffset;
        this.setpoint = { north_m: north_m - north, east_m: east_m - east, altitude_m: down - down_m };
        this.wantedHeading = heading;
        return true;
      }
      case "Start":
        if (this.setpoint) this.switchTo("offboard");
        return this.setpoint !== undefined;
      case "ReturnToLaunch":
        if (!indoors) this.switchTo("return");
        return !indoors;
      case "Hold":
      case "Land":
        this.switchTo(name === "Hold" ? "hold" : "land");
        return true;
      default:
        return false;
    }
  }

  private arm(): boolean {
    if (!this.health.armable) {
      this.say("Arming denied: Resolve system health failures first");
      return false;
    }
    if (!this.armed) this.homePose = { ...this.position };
    [this.armed, this.disarmIn] = [true, disarmsAfter.waiting];
    return true;
  }

  private disarm(): void {
    this.armed = false;
    this.failsafes.end();
    if (["takeoff", "land", "return"].includes(this.mode)) this.enter("hold");
  }

  private takeOff(): boolean {
    if (!this.armed || this.inAir) return false;
    const top = { ...this.position, altitude_m: this.position.altitude_m + this.parameters.MIS_TAKEOFF_ALT };
    this.switchTo("takeoff");
    this.targets = [{ ...top, altitude_m: top.altitude_m + this.faults.overshootM }, top];
    return true;
  }

  /** It is flown in Hold. One that the geofence forbids is acknowledged all the same. */
  private reposition(target: Pose, heading?: number, judgedAt = target): boolean {
    if (this.options.indoors || !this.inAir) return false;
    this.switchTo("hold");
    if (this.parameters.GF_ACTION < 2 || this.failsafes.allows(judgedAt))
      [this.targets, this.wantedHeading] = [[target], heading];
    else this.say("Reposition is outside geofence");
    return true;
  }

  private speeds(): Speeds {
    if (this.options.indoors) return { across: 5, up: 0.5, down: 0.5 };
    const across = Math.min(topSpeed, this.cruise ?? this.parameters.MPC_XY_CRUISE);
    return { across, up: this.mode === "takeoff" ? 1.5 : 3, down: 1.5 };
  }

  private touchDown(): void {
    this.rest();
    [this.inAir, this.targets, this.disarmIn] = [false, [], disarmsAfter.landing];
    this.homePose = { ...this.position };
  }
}
