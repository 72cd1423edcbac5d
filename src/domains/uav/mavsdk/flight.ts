// One action on its way: its commands, and the telemetry that shows how it went.
import type { Call, Outcome, Sending } from "../../../index.js";
import type { Leg } from "../area.js";
import { legsOf, pointsOf, secondsFor, type Tube } from "../tube.js";
import { apart, type Pose, poseOf, rounded, type Vehicle } from "../vehicle.js";
import { type Autopilot, done } from "./autopilot.js";

/** A call's name, and its request if it has one. */
export type Command = readonly [string, object?];

/** Commands that only prepare: after them there is nothing to stop. */
const preparing = ["SetTakeoffAltitude", "SetCurrentSpeed", "Arm"];

export class Flight {
  readonly tube: Tube;
  /** Whether a command that moves the vehicle may have reached it. */
  hasMoved = false;

  constructor(
    readonly autopilot: Autopilot,
    readonly call: Call,
    private readonly sending: Sending,
  ) {
    this.tube = call.certificate as unknown as Tube;
  }

  get vehicle(): Vehicle {
    return this.autopilot.telemetry.vehicle();
  }

  /** The leg that this call is for, measured from where home is now. */
  get leg(): Leg {
    const leg = legsOf(pointsOf(this.tube, this.vehicle))[this.call.window?.index ?? 0];
    if (!leg) throw new Error("it has no tube");
    return leg;
  }

  get isEnded(): boolean {
    return this.sending.signal.aborted;
  }

  /** Sends commands one after another, and stops at the first that fails or when the action is ended. */
  send(...commands: readonly Command[]): Promise<Outcome> {
    return this.autopilot.inTurn(async () => {
      let mayBeArmed = false;
      for (const [name, request] of commands) {
        const outcome: Outcome = this.isEnded
          ? { status: "refused", message: `it was ended before ${name}` }
          : await this.autopilot.command(name, request);
        if (outcome.status !== "refused") {
          mayBeArmed ||= name === "Arm";
          this.hasMoved ||= !preparing.includes(name);
        }
        if (outcome.status === "done") continue;
        if (mayBeArmed) await this.disarmOnGround(outcome.status === "unknown");
        return outcome;
      }
      this.sending.accepted();
      return done;
    });
  }

  /** Success is what telemetry shows from now on, never what it showed before the command. */
  async seen(what: string, limitS: number, holds: (vehicle: Vehicle) => boolean | Outcome): Promise<Outcome> {
    const since = performance.now();
    const look = (vehicle: Vehicle): Outcome | undefined => {
      if (!vehicle.connected)
        return { status: "unknown", message: "the link was lost, and the vehicle may still be flying to its target" };
      const found = holds(vehicle);
      if (typeof found === "object") return found;
      return found && this.autopilot.telemetry.heardAt > since ? done : undefined;
    };
    const outcome = await this.autopilot.until(look, limitS * 1000, this.sending.signal);
    return (
      outcome ?? {
        status: "not_observed",
        message: this.isEnded ? "it was ended" : `it was not seen ${what} within ${Math.round(limitS)} s`,
      }
    );
  }

  isSettledAt(target: Pose, vehicle: Vehicle): boolean {
    const here = poseOf(vehicle);
    return (
      here !== undefined &&
      vehicle.in_air === true &&
      apart(here, target) <= this.tube.tolerance_m &&
      this.isStill(vehicle)
    );
  }

  /** Slow enough to take over three seconds to cross the tolerance. */
  isStill({ speed_m_s }: Vehicle): boolean {
    return speed_m_s !== null && speed_m_s <= Math.max(0.05, this.tube.tolerance_m * 0.3);
  }

  secondsAllowed(leg: Leg = this.leg): number {
    return 1.5 * secondsFor(leg, this.tube) + 5;
  }

  async onGround(limitS: number): Promise<Outcome> {
    const outcome = await this.seen("on the ground", limitS, ({ in_air, landing, control, mode }) => {
      if (in_air === false || landing || control !== "gate") return in_air === false;
      return { status: "not_observed", message: `the vehicle was switched to ${mode} on its way down` };
    });
    // PX4 disarms by itself two seconds after it has landed, which would cut a take-off short that came before.
    if (outcome.status === "done")
      await this.autopilot.until(({ armed }) => (armed ? undefined : true), 4000, this.sending.signal);
    return outcome;
  }

  async land(): Promise<Outcome> {
    const sent = await this.send(["Land"]);
    return sent.status === "done" ? this.onGround(30 + (this.vehicle.altitude_m ?? 150) / 0.3) : sent;
  }

  /** If the last command's fate is unknown, the vehicle is first given time to show that it is taking off. */
  private async disarmOnGround(mayBeRising: boolean): Promise<void> {
    if (mayBeRising) await this.autopilot.until(({ in_air }) => in_air || undefined, 2500);
    if (this.vehicle.in_air !== false) return;
    if ((await this.autopilot.command("Disarm")).status === "done") this.hasMoved = false;
  }
}

export const metres = (value: number): string => `${rounded(value, 1)} m`;
