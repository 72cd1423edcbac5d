// One action on its way: its commands, and the telemetry that shows how it went.
import type { Call, GateServices, Outcome, Sending } from "../../../../index.js";
import type { Leg } from "../../maps/area.js";
import type { Orders } from "../../maps/feature.js";
import type { HomewardLimits } from "../../planning/homeward.js";
import { legsOf, pointsOf, type Tube } from "../../planning/tube.js";
import { apart, type Pose, poseOf, rounded, type Vehicle, wrapped } from "../../vehicle.js";
import { type Autopilot, type Command, done } from "./autopilot.js";
import { type StopReport, stillSpeed } from "./stop.js";
import type { Survey } from "./survey.js";

export type Params = HomewardLimits & { readonly heading_tolerance_deg?: number };

/** What the legs of one motion share. */
export interface Memory {
  survey?: Survey;
  orbit?: { swept: number; angle: number };
}

export interface Surroundings {
  readonly params: Params;
  readonly services?: GateServices;
  /** Nothing that the gate began was under way when this action came. */
  readonly wasAtRest: boolean;
  /** The leg before this one, of the same motion. */
  readonly before?: Pick<Flight, "memory" | "isPassing">;
  /** Stops the vehicle, as a step of this action. */
  halt(speed_m_s?: number): Promise<StopReport>;
}

/** Gives an outcome to end the wait early. */
export type Guard = (vehicle: Vehicle) => Outcome | undefined;

/** Commands that only prepare: after them there is nothing to stop. */
const preparing = ["SetTakeoffAltitude", "SetCurrentSpeed", "Arm", "Hold"];

/** How long it may come no nearer to its target. From the ground it first has to spin up, which takes PX4 four seconds. */
const stallS = { flying: 8, rising: 15 };

const refusalMs = 3000;

export class Flight {
  readonly tube: Tube;
  speed_m_s: number;
  /** Whether a command that moves the vehicle may have reached it. */
  hasMoved: boolean;
  /** Its leg is done, and the vehicle flies on while the next passes the gate. */
  isPassing = false;
  readonly memory: Memory;
  private sentAt = performance.now();

  constructor(
    readonly autopilot: Autopilot,
    readonly call: Call,
    readonly sending: Sending,
    readonly around: Surroundings,
  ) {
    this.tube = call.certificate as unknown as Tube;
    this.speed_m_s = this.orders.speed_m_s ?? this.tube.speed_m_s;
    this.hasMoved = around.before?.isPassing ?? false;
    this.memory = around.before?.memory ?? {};
  }

  get index(): number {
    return this.call.window?.index ?? 0;
  }

  get orders(): Orders {
    return this.tube.orders?.[this.index] ?? {};
  }

  get vehicle(): Vehicle {
    return this.autopilot.telemetry.vehicle();
  }

  /** The leg that this call is for, measured from where home is now. */
  get leg(): Leg {
    const leg = legsOf(pointsOf(this.tube, this.vehicle))[this.index];
    if (!leg) throw new Error("it has no tube");
    return leg;
  }

  get isEnded(): boolean {
    return this.sending.signal.aborted;
  }

  /** Sends commands one after another, and stops at the first that fails or when the action is ended. */
  async send(...commands: readonly Command[]): Promise<Outcome> {
    let mayBeArmed = false;
    this.sentAt = performance.now();
    const outcome = await this.autopilot.send(commands, this.sending.signal, (name) => {
      mayBeArmed ||= name === "Arm";
      this.hasMoved ||= !preparing.includes(name);
    });
    if (outcome.status === "done") this.sending.accepted();
    else if (mayBeArmed) await this.disarmOnGround(outcome.status === "unknown");
    return outcome;
  }

  /** Success is what telemetry shows from now on, never what it showed before the command. */
  async seen(what: string, limitS: number, holds: (vehicle: Vehicle) => boolean | Outcome): Promise<Outcome> {
    const { telemetry } = this.autopilot;
    const since = performance.now();
    const look = (vehicle: Vehicle): Outcome | undefined => {
      if (!vehicle.connected)
        return { status: "unknown", message: "the link was lost, and the vehicle may still be flying to its target" };
      // Later words answer someone else, such as a pilot.
      const refusal = performance.now() - this.sentAt < refusalMs && telemetry.words.refusalSince(this.sentAt);
      if (refusal) return this.refusedWith(refusal, vehicle);
      const found = holds(vehicle);
      if (typeof found === "object") return found;
      return found && telemetry.heardAt > since ? done : undefined;
    };
    const outcome = await this.autopilot.until(look, limitS * 1000, this.sending.signal);
    return (
      outcome ?? {
        status: "not_observed",
        message: this.isEnded ? "it was ended" : `it was not seen ${what} within ${Math.round(limitS)} s`,
      }
    );
  }

  /** Waits for as long as the vehicle keeps coming nearer. No deadline would do: PX4 may fly slower than it was asked to. */
  nearing(target: Pose, isThere: (vehicle: Vehicle) => boolean, guard?: Guard, isEnd = true): Promise<Outcome> {
    const { tolerance_m } = this.tube;
    const allowedS = (this.vehicle.in_air ? stallS.flying : stallS.rising) + tolerance_m / this.speed_m_s;
    let best = { away: Number.POSITIVE_INFINITY, at: performance.now() };
    return this.seen("at its target", Number.POSITIVE_INFINITY, (vehicle) => {
      const here = poseOf(vehicle);
      const away = here ? apart(here, target) : best.away;
      if (away < best.away - tolerance_m / 4) best = { away, at: performance.now() };
      // On the way, there is no time to wait until every stream has spoken again.
      if (performance.now() - best.at <= allowedS * 1000)
        return guard?.(vehicle) ?? (isThere(vehicle) && (isEnd || done));
      const message =
        best.away <= tolerance_m && !this.isFacing(vehicle)
          ? `it was not seen to face ${this.orders.heading_deg}°: its heading is ${vehicle.heading_deg ?? "unknown"}`
          : `it was not seen at its target: for ${Math.round(allowedS)} s it came no nearer than ${metres(best.away)}`;
      return { status: "not_observed", message };
    });
  }

  isSettledAt(target: Pose | undefined, vehicle: Vehicle): boolean {
    const [here, { tolerance_m }] = [poseOf(vehicle), this.tube];
    return (
      here !== undefined &&
      target !== undefined &&
      vehicle.in_air === true &&
      apart(here, target) <= tolerance_m &&
      this.isFacing(vehicle) &&
      (vehicle.speed_m_s ?? Number.NaN) <= stillSpeed(tolerance_m)
    );
  }

  /** True for a leg that names no heading. */
  isFacing({ heading_deg }: Vehicle): boolean {
    const [wanted, { heading_tolerance_deg = 5 }] = [this.orders.heading_deg, this.around.params];
    return wanted === undefined || Math.abs(wrapped((heading_deg ?? Number.NaN) - wanted)) <= heading_tolerance_deg;
  }

  /** Lets time pass, on the vehicle's clock. */
  async hover(seconds: number): Promise<Outcome> {
    const { telemetry } = this.autopilot;
    const end = telemetry.uptimeMs + seconds * 1000;
    return seconds > 0 ? this.seen("to wait", 2 * seconds + stallS.flying, () => telemetry.uptimeMs >= end) : done;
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
    const { in_air, armed, altitude_m } = this.vehicle;
    // PX4 would stay in Land mode, where it does not arm.
    const isDown = in_air === false && armed === false && !this.autopilot.telemetry.watch.hasAsked("takeoff");
    const sent = await (isDown ? this.send() : this.send(["Land"]));
    return sent.status === "done" ? this.onGround(30 + Math.max(0, altitude_m ?? 150) / 0.3) : sent;
  }

  /** A hover that was told to go somewhere, and would not, needs no stop. */
  private refusedWith(message: string, { in_air, speed_m_s }: Vehicle): Outcome {
    if (this.around.wasAtRest && in_air && (speed_m_s ?? Number.NaN) <= this.tube.tolerance_m) this.hasMoved = false;
    return { status: "refused", message };
  }

  /** If the last command's fate is unknown, the vehicle is first given time to show that it is taking off. */
  private async disarmOnGround(mayBeRising: boolean): Promise<void> {
    if (mayBeRising) await this.autopilot.until(({ in_air }) => in_air || undefined, 2500);
    if (this.vehicle.in_air !== false) return;
    if ((await this.autopilot.send([["Disarm"]])).status === "done") this.hasMoved = false;
  }
}

export const metres = (value: number): string => `${rounded(value, 1)} m`;
