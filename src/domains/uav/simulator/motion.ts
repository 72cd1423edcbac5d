// How the simulated vehicle moves. The outdoor figures are fitted to PX4's stopping distances in docs/results.md.
import type { Pose } from "../vehicle.js";

export type Vector = Record<keyof Pose, number>;
type Axis = keyof Pose;

export interface Handling {
  readonly acceleration: number;
  readonly jerk: number;
  /** Close to its target, it would cover what is left in this long. */
  readonly approachS: number;
}

export const automatic: Handling = { acceleration: 1.7, jerk: 2.5, approachS: 1.2 };
/** Offboard setpoints go straight to the position controller, without the smoothing of the automatic modes. */
export const offboard: Handling = { acceleration: 4, jerk: 40, approachS: 1.05 };

export type Speeds = Readonly<Record<"across" | "up" | "down", number>>;

/** A positive radius is clockwise. */
export type Orbit = { readonly center: Pose; readonly radius_m: number; readonly speed_m_s: number };

export const zero = (): Vector => ({ north_m: 0, east_m: 0, altitude_m: 0 });

export class Body {
  /** From where it first stood. */
  readonly position = zero();
  readonly velocity = zero();
  private readonly acceleration = zero();

  get speed(): number {
    return Math.hypot(...Object.values(this.velocity));
  }

  /** Where it comes to rest if it brakes now. As on PX4, a climb goes past this height and comes back. */
  restingPlace({ acceleration, jerk }: Handling): Pose {
    const { position, velocity } = this;
    const seconds = Math.hypot(velocity.north_m, velocity.east_m) / (2 * acceleration) + acceleration / (2 * jerk);
    return {
      north_m: position.north_m + velocity.north_m * seconds,
      east_m: position.east_m + velocity.east_m * seconds,
      altitude_m: position.altitude_m,
    };
  }

  /** Across and up are steered apart, so that they are not in step. */
  steer(target: Pose, { across, up, down }: Speeds, handling: Handling, seconds: number): void {
    const vertical = target.altitude_m > this.position.altitude_m ? up : down;
    this.steerAlong(["north_m", "east_m"], target, across, handling, seconds);
    this.steerAlong(["altitude_m"], target, vertical, handling, seconds);
  }

  /** As on PX4, it flies along the tangent and corrects its distance from the centre. */
  circle({ center, radius_m, speed_m_s }: Orbit, seconds: number): void {
    const { position, velocity } = this;
    const [north, east] = [position.north_m - center.north_m, position.east_m - center.east_m];
    const away = Math.hypot(north, east) || 1;
    const along = Math.sign(radius_m) * Math.min(speed_m_s, this.speed + automatic.acceleration * seconds);
    const outward = Math.max(-1, Math.min(1, Math.abs(radius_m) - away)) * Math.min(1, this.speed);
    velocity.north_m = (north * outward - east * along) / away;
    velocity.east_m = (east * outward + north * along) / away;
    for (const axis of ["north_m", "east_m"] as const) position[axis] += velocity[axis] * seconds;
    this.steerAlong(["altitude_m"], center, 1, automatic, seconds);
  }

  rest(): void {
    Object.assign(this.velocity, zero());
    Object.assign(this.acceleration, zero());
    this.position.altitude_m = 0;
  }

  private steerAlong(axes: readonly Axis[], target: Pose, most: number, handling: Handling, seconds: number): void {
    const { position, velocity, acceleration } = this;
    const scaled = (of: (axis: Axis) => number, size: (length: number) => number): ((axis: Axis) => number) => {
      const length = Math.hypot(...axes.map(of));
      const share = length > 0 ? size(length) / length : 0;
      return (axis) => of(axis) * share;
    };
    const lag = handling.approachS * handling.acceleration;
    const wanted = scaled(
      (axis) => target[axis] - position[axis],
      (away) => Math.min(most, Math.sqrt(lag ** 2 + 2 * handling.acceleration * away) - lag),
    );
    const push = scaled(
      (axis) => wanted(axis) - velocity[axis],
      (short) => Math.min(handling.acceleration, Math.sqrt(1.6 * handling.jerk * short), 5 * short),
    );
    const change = scaled(
      (axis) => push(axis) - acceleration[axis],
      (short) => Math.min(short, handling.jerk * seconds),
    );
    for (const [axis, by] of axes.map((each) => [each, change(each)] as const)) {
      acceleration[axis] += by;
      velocity[axis] += acceleration[axis] * seconds;
      position[axis] += velocity[axis] * seconds;
    }
  }
}
