// The vehicle's adapter. Whatever it sets moving is watched by an action or by a stop, or is stopped when next seen.
import {
  type Adapter,
  type Call,
  type CallName,
  type Code,
  type GateServices,
  isObject,
  type Outcome,
  type Sending,
  type Setting,
} from "../../../../index.js";
import { poseOf, type Vehicle } from "../../vehicle.js";
import type { Autopilot } from "./autopilot.js";
import { Flight, type Params } from "./flight.js";
import { type Means, type StopReport, stop, whereItIs } from "./stop.js";

/** How one kind of vehicle carries out each action, and how it is made to stand still. */
export interface Airframe {
  readonly actions: Readonly<Record<string, (flight: Flight) => Promise<Outcome>>>;
  /** The gentlest first. */
  readonly means: readonly Means[];
  takePhoto?(autopilot: Autopilot, signal: AbortSignal, accepted: () => void): Promise<Outcome>;
  /** Whether a hover is a worse place to leave it than the ground, once this action has failed. */
  landsAfter(flight: Flight): boolean;
}

interface Stopping {
  readonly report: Promise<StopReport>;
  readonly taken: Promise<void>;
  readonly yielding: AbortController;
}

const retryMs = 10_000;
/** The failsafe flag comes on a stream of its own, just after the mode. */
const flagLagMs = 100;
const modeLagMs = 2000;
const landingLimitMs = 60_000;

const nameOf = ({ bundle, id, type, generation }: CallName): CallName => ({ bundle, id, type, generation });

export class VehicleAdapter implements Adapter {
  private readonly flights = new WeakMap<Call, Flight>();
  private services?: GateServices;
  /** Also between two legs, while the vehicle flies on. */
  private flying?: Flight;
  private latest?: Flight;
  private stopping?: Stopping;
  /** The call that set the vehicle moving, until it is seen at rest. The ledger has it too, for the next gate. */
  private underWay?: CallName;
  private kept = "null";
  /** Only telemetry from after this shows what became of a flight that nobody watches. */
  private unwatchedSince = 0;
  private seenAgainAt?: number;
  private readonly stopListening: () => void;

  constructor(
    private readonly autopilot: Autopilot,
    private readonly airframe: Airframe,
    private readonly setting: Setting,
    private readonly release: () => void,
  ) {
    this.stopListening = autopilot.listen(() => this.stopIfUnwatched());
  }

  async attach(services: GateServices): Promise<void> {
    await this.autopilot.telemetry.attach(services);
    const kept = await services.kept("under_way");
    [this.services, this.kept] = [services, JSON.stringify(kept ?? null)];
    if (isObject(kept)) [this.underWay, this.unwatchedSince] = [kept as unknown as CallName, performance.now()];
  }

  /** So that it is on disk with the spend, before anything moves. */
  async prepare(call: CallName): Promise<void> {
    if (call.type !== "photo") this.keep(nameOf(call));
  }

  async send(call: Call, sending: Sending): Promise<Outcome> {
    const { actions, takePhoto } = this.airframe;
    if (call.type === "photo" && takePhoto) return takePhoto(this.autopilot, sending.signal, sending.accepted);
    if (call.type === "hold") return this.hold(call, sending);
    const action = Object.hasOwn(actions, call.type) ? actions[call.type] : undefined;
    if (!action || !call.certificate)
      return { status: "refused", message: `this vehicle cannot do ${call.type}, or its type has no certificate` };

    const before = this.underWay;
    this.stopping?.yielding.abort();
    const flight: Flight = new Flight(this.autopilot, call, sending, {
      params: this.setting.params as unknown as Params,
      services: this.services,
      wasAtRest: before === undefined,
      before: call.window?.index
        ? this.latest && { memory: this.latest.memory, isPassing: this.latest.isPassing }
        : undefined,
      halt: (speed_m_s) => this.halt(speed_m_s, sending.signal),
    });
    this.flights.set(call, flight);
    [this.flying, this.latest, this.stopping] = [flight, flight, undefined];
    this.setUnderWay(call);
    const outcome = await action(flight).finally(() => {
      if (flight.isEnded || !flight.isPassing) this.letGo(flight);
    });
    if (this.flying === flight) return outcome;
    if (flight.isEnded || outcome.status === "not_observed") return outcome;
    if (outcome.status === "done" || !flight.hasMoved) {
      this.setUnderWay(outcome.status === "done" ? undefined : before);
      return outcome;
    }
    // The gate asks for no stop after these outcomes, and yet the vehicle may be flying.
    const { note } = await this.stopOf(call).report;
    await this.services?.reportStop(call, note);
    return outcome;
  }

  async stop(call: Call, cause?: Code): Promise<string> {
    if (call.type === "photo") return "There was nothing to stop.";
    const flight = this.flights.get(call);
    if (this.flying && this.flying !== flight) return "The next action had taken over.";
    if (flight?.isPassing) this.letGo(flight);
    const { landing, connected } = this.autopilot.telemetry.vehicle();
    if (call.type === "hold" && !this.stopping) return "It was left as it is.";
    // A landing is safer than a hover that nobody watches, so only a cancellation stops one.
    if (landing && connected && cause !== "cancelled" && !this.stopping) {
      if (cause !== "preempted") this.setUnderWay(undefined);
      return "It was left to land.";
    }
    return (await this.stopOf(call, cause).report).note;
  }

  close(): void {
    this.stopListening();
    this.stopping?.yielding.abort();
    this.release();
  }

  private letGo(flight: Flight): void {
    if (this.flying === flight) [this.flying, this.unwatchedSince] = [undefined, performance.now()];
  }

  private async hold(call: Call, sending: Sending): Promise<Outcome> {
    this.flying = undefined;
    this.setUnderWay(call);
    const { report, taken } = this.stopOf(call);
    void taken.then(sending.accepted);
    const { end, note } = await report;
    if (end === "still") return { status: "done", result: poseOf(this.autopilot.telemetry.vehicle()) ?? null };
    const message = `it was not seen to hover. ${note.replace(/\.$/, "")}`;
    return { status: end === "unseen" ? "unknown" : "not_observed", message };
  }

  /** There is one stop at a time. Whoever asks for one while it lasts shares its report. */
  private stopOf(call: CallName, cause?: Code): Stopping {
    if (this.stopping) return this.stopping;
    const yielding = new AbortController();
    const flight = this.flights.get(call as Call);
    let taken = (): void => undefined;
    const isTaken = new Promise<void>((resolve) => {
      taken = resolve;
    });
    const work = async (): Promise<StopReport> => {
      // What is still in the queue decides whether anything moved, and a landing that preempts needs no stop before it.
      await this.autopilot.inTurn(async () => undefined);
      if (flight && !flight.hasMoved && !this.autopilot.telemetry.vehicle().in_air)
        return { end: "still", note: "There was nothing to stop." };
      const hasFailed = cause !== "preempted" && (cause !== "cancelled" || call.type === "takeoff");
      const lands = hasFailed && flight?.vehicle.in_air && this.airframe.landsAfter(flight);
      return (lands && (await this.land(yielding.signal))) || this.halt(flight?.speed_m_s, yielding.signal, taken);
    };
    const report = work().then((found) => {
      if (yielding.signal.aborted) return found;
      this.stopping = undefined;
      this.unwatchedSince = performance.now() + (found.end === "failed" ? retryMs : 0);
      if (found.end !== "unseen" && found.end !== "failed") this.setUnderWay(undefined);
      return found;
    });
    this.stopping = { report, taken: isTaken, yielding };
    return this.stopping;
  }

  private halt(speed: number | undefined, signal: AbortSignal, taken = (): void => undefined): Promise<StopReport> {
    const { tolerance_m = 1, speed_m_s = 1 } = this.setting.params as Partial<Params>;
    return stop(this.autopilot, {
      means: this.airframe.means,
      tolerance_m,
      speed_m_s: speed ?? speed_m_s,
      signal,
      taken,
      alert: (text) => this.services?.alert(text),
      isClosing: () => this.services?.isClosing() ?? false,
    });
  }

  /** Undefined unless it is seen to be landing. A landing brakes by itself. */
  private async land(signal: AbortSignal): Promise<StopReport | undefined> {
    const { autopilot } = this;
    if ((await autopilot.send([["Land"]], signal)).status !== "done") return undefined;
    const shows = (holds: (vehicle: Vehicle) => boolean, limitMs: number): Promise<true | undefined> =>
      autopilot.until((vehicle) => holds(vehicle) || undefined, limitMs, signal);
    if (!(await shows(({ mode, in_air }) => mode === "land" || in_air === false, modeLagMs))) return undefined;
    const isDown = await shows(({ in_air }) => in_air === false, landingLimitMs);
    return { end: "landing", note: `It ${isDown ? "has landed" : "is landing"} ${whereItIs(autopilot)}.` };
  }

  private stopIfUnwatched(): void {
    const { underWay, services, autopilot } = this;
    const { telemetry } = autopilot;
    if (!underWay || this.flying || this.stopping || services?.isClosing()) return;
    const isSeen = telemetry.connected && telemetry.isFresh && telemetry.heardAt > this.unwatchedSince;
    this.seenAgainAt = isSeen ? (this.seenAgainAt ?? performance.now()) : undefined;
    if (this.seenAgainAt === undefined || performance.now() - this.seenAgainAt < flagLagMs) return;
    this.seenAgainAt = undefined;
    // A new gate has not asked for this mode, and would take it for a pilot's.
    if (underWay.type === "takeoff" || underWay.type === "orbit") telemetry.watch.adopt(underWay.type);
    const { in_air, landing, speed_m_s } = telemetry.vehicle();
    // A gate that closes on a hold has not seen it end, and that alone is no news.
    const isNews = in_air && (underWay.type !== "hold" || (speed_m_s ?? 1) >= 1);
    if (landing) this.setUnderWay(undefined);
    const report = landing ? Promise.resolve({ note: "It was left to land." }) : this.stopOf(underWay).report;
    void report.then(({ note }) => {
      if (isNews)
        services?.alert(`The gate had lost sight of ${underWay.type}, and now sees the vehicle again. ${note}`);
      return services?.reportStop(underWay, note);
    });
  }

  private setUnderWay(call: CallName | undefined): void {
    this.underWay = call && nameOf(call);
    this.keep(this.underWay ?? null);
  }

  private keep(call: CallName | null): void {
    if (JSON.stringify(call) === this.kept) return;
    this.kept = JSON.stringify(call);
    this.services?.keep("under_way", call);
  }
}
