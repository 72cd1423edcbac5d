// A multicopter as a point with limits on speed and acceleration, and PX4's modes and refusals.
import { type Health, type Home, type Mode, type Pose, toGlobal, toLocal } from "../domains/uav/vehicle.js";

export interface Options {
  readonly home: Home;
  /** No GPS, a downward range sensor, and a small vehicle's limits. */
  readonly indoors: boolean;
}

export interface Recorded {
  readonly name: string;
  readonly request: object;
}

/** Ways to make it misbehave. Commands and streams go by MAVSDK's names. */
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
  /** As a real PX4 does, home moves to where it arms. */
  movesHome: boolean;
}

export type Aircraft = Pose &
  Readonly<Record<"icao" | "course_deg" | "speed_m_s", number>> & { readonly callsign: string };

type Vector = Record<keyof Pose, number>;

const acceleration = 4;
const returnAltitudeM = 30;
const drainPercentPerS = 100 / (30 * 60);
const failsafePercent = 7;
/** Seconds until it disarms by itself: after it has landed, and when it was armed and never took off. */
const disarmsAfter = { landing: 2, waiting: 10 };

const zero = (): Vector => ({ north_m: 0, east_m: 0, altitude_m: 0 });
const limited = (value: number, limit: number): number => Math.max(-limit, Math.min(limit, value));

export class SimulatedVehicle {
  /** Every command that reached it, carried out or not. */
  readonly commands: Recorded[] = [];
  readonly faults: Faults = {
    refused: new Set(),
    ignored: new Set(),
    unanswered: new Set(),
    silent: new Set(),
    linkDown: false,
    overshootM: 0,
    movesHome: false,
  };
  readonly health: { -readonly [Key in keyof Health]: boolean };
  /** From where it first stood. */
  readonly position = zero();
  readonly velocity = zero();
  /** The autopilot's local origin is not home, so that mixing the two up shows. */
  readonly localOffset = { north: 3, east: -2, down: 0.5 };
  /** What its ADS-B receiver hears. */
  traffic: readonly Aircraft[] = [];
  onCommand?: (command: Recorded) => void;
  heading = 0;
  /** NaN when it is unknown. */
  battery = 100;
  mode: Mode = "hold";
  armed = false;
  inAir = false;
  homePose: Pose = zero();
  takeoffAltitude = 2.5;
  private targets: Pose[] = [];
  private setpoint?: Pose;
  private cruise = 5;
  private disarmIn = 0;

  constructor(readonly options: Options) {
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
    const isMoving = Math.hypot(...Object.values(this.velocity)) > 0.01;
    return (
      this.armed &&
      (isMoving ||
        this.mode === "land" ||
        this.mode === "return" ||
        (target !== undefined && this.distanceTo(target) > 0.02))
    );
  }

  /** Records a command and carries it out. False if it is denied. */
  command(name: string, request: object = {}): boolean {
    this.commands.push({ name, request });
    this.onCommand?.({ name, request });
    if (this.faults.refused.has(name)) return false;
    return this.faults.ignored.has(name) || this.carryOut(name, request as Record<string, number>);
  }

  /** A change of mode from outside the gate: by the pilot's switch, or by a failsafe. */
  switchTo(mode: Mode): void {
    const { north_m, east_m, altitude_m } = this.position;
    const brake = (speed: number): number =>
      (speed * Math.hypot(this.velocity.north_m, this.velocity.east_m)) / (2 * acceleration);
    const here = {
      north_m: north_m + brake(this.velocity.north_m),
      east_m: east_m + brake(this.velocity.east_m),
      altitude_m,
    };
    const isFar = Math.hypot(north_m - this.homePose.north_m, east_m - this.homePose.east_m) > 5;
    const high = isFar ? Math.max(altitude_m, returnAltitudeM) : altitude_m;
    const ways: Partial<Record<Mode, Pose[]>> = {
      land: [{ ...here, altitude_m: -1 }],
      return: [
        { ...here, altitude_m: high },
        { ...this.homePose, altitude_m: high },
        { ...this.homePose, altitude_m: -1 },
      ],
    };
    this.mode = mode;
    this.targets = this.inAir ? (ways[mode] ?? [here]) : [];
    if (!this.inAir && ways[mode]) this.disarmIn = Math.min(this.disarmIn, disarmsAfter.landing);
  }

  step(seconds: number): void {
    if (!this.armed) return;
    const target = this.mode === "offboard" ? this.setpoint : this.targets[0];
    if (this.mode === "offboard" && target) this.targets = [target];
    if (target && target.altitude_m > this.position.altitude_m + 0.05) this.inAir = true;
    if (!this.inAir) {
      this.disarmIn -= seconds;
      this.armed = this.disarmIn > 0;
      return;
    }
    this.steer(target ?? this.position, seconds);
    const before = this.battery;
    this.battery = Math.max(0, before - drainPercentPerS * seconds);
    if (before > failsafePercent && this.battery <= failsafePercent)
      this.switchTo(this.options.indoors ? "land" : "return");
    if (this.position.altitude_m <= 0 && this.velocity.altitude_m < 0) this.touchDown();
    else if (target && this.distanceTo(target) < 0.3 && this.targets.length > 1) this.targets.shift();
    else if (target && this.distanceTo(target) < 0.3 && this.mode === "takeoff") this.mode = "hold";
  }

  private carryOut(name: string, request: Record<string, number>): boolean {
    const { indoors, home } = this.options;
    const { value = 0, lat = 0, lon = 0, amsl_m = 0, yaw_deg = Number.NaN } = request;
    switch (name) {
      case "Arm":
        if (!this.health.armable) return false;
        if (!this.armed && this.faults.movesHome) this.homePose = { ...this.position };
        if (this.mode === "land" || this.mode === "return") this.switchTo("hold");
        [this.armed, this.disarmIn] = [true, disarmsAfter.waiting];
        return true;
      case "Disarm":
        this.armed &&= this.inAir;
        return !this.inAir;
      case "SetTakeoffAltitude":
        this.takeoffAltitude = value;
        return true;
      case "SetCurrentSpeed":
        this.cruise = Math.min(value, 50);
        return true;
      case "Takeoff": {
        if (!this.armed || this.inAir) return false;
        const top = { ...this.position, altitude_m: this.position.altitude_m + this.takeoffAltitude };
        [this.mode, this.targets] = ["takeoff", [{ ...top, altitude_m: top.altitude_m + this.faults.overshootM }, top]];
        return true;
      }
      case "GotoLocation":
        if (indoors || !this.inAir) return false;
        [this.mode, this.targets] = ["hold", [toLocal(home, { lat, lon, amsl_m })]];
        if (!Number.isNaN(yaw_deg)) this.heading = yaw_deg;
        return true;
      case "SetPositionNed": {
        const { north_m = 0, east_m = 0, down_m = 0 } = request;
        const { north, east, down } = this.localOffset;
        this.setpoint = { north_m: north_m - north, east_m: east_m - east, altitude_m: down - down_m };
        if (!Number.isNaN(yaw_deg)) this.heading = yaw_deg;
        return true;
      }
      case "Start":
        if (this.setpoint) this.mode = "offboard";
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

  /** Across and up are steered apart, so that they are not in step. */
  private steer(target: Pose, seconds: number): void {
    const { position, velocity } = this;
    const gain = this.mode === "offboard" ? 0.95 : 2;
    const speedFor = (away: number, most: number): number =>
      Math.min(most, away * gain, Math.sqrt(1.4 * acceleration * away));
    const [north, east, up] = [
      target.north_m - position.north_m,
      target.east_m - position.east_m,
      target.altitude_m - position.altitude_m,
    ];
    const away = Math.hypot(north, east) || 1e-9;
    const speed = speedFor(away, this.cruise);
    const change = [(north / away) * speed - velocity.north_m, (east / away) * speed - velocity.east_m] as const;
    const share = Math.min(1, (acceleration * seconds) / (Math.hypot(...change) || 1e-9));
    velocity.north_m += change[0] * share;
    velocity.east_m += change[1] * share;
    const climb = Math.sign(up) * speedFor(Math.abs(up), this.options.indoors ? 0.5 : up > 0 ? 3 : 1.5);
    velocity.altitude_m += limited(climb - velocity.altitude_m, acceleration * seconds);
    for (const axis of ["north_m", "east_m", "altitude_m"] as const) position[axis] += velocity[axis] * seconds;
  }

  private touchDown(): void {
    Object.assign(this.velocity, zero());
    this.position.altitude_m = 0;
    [this.inAir, this.targets, this.disarmIn] = [false, [], disarmsAfter.landing];
  }

  private distanceTo({ north_m, east_m, altitude_m }: Pose): number {
    return Math.hypot(
      north_m - this.position.north_m,
      east_m - this.position.east_m,
      altitude_m - this.position.altitude_m,
    );
  }
}
