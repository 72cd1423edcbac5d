import { setTimeout as pause } from "node:timers/promises";
import { type Outcome, quoted } from "../../../../index.js";
import type { Mode, Vehicle } from "../../vehicle.js";
import { Link, type Listener, type VehicleLink } from "./link.js";
import { Telemetry } from "./telemetry.js";
import { type Geofence, mavlink } from "./wire.js";

/** A call's name, and its request if it has one. "Wait" only lets `ms` pass before the next. */
export type Command = readonly [string, object?];

/** The modes that a command leads to. */
const modesAfter: Readonly<Record<string, readonly Mode[]>> = {
  Arm: [],
  Takeoff: ["takeoff"],
  Hold: ["hold"],
  GotoLocation: ["hold"],
  DoOrbit: ["orbit"],
  Land: ["land"],
  ReturnToLaunch: ["return", "land"],
  Start: ["offboard"],
};

/** What may be asked of a vehicle that a failsafe merely holds. Nothing may keep it from coming down. */
const comingDown = ["Land", "ReturnToLaunch", "Hold", "SendMessage"];

const telemetryHz = 10;
/** The words that explain a refusal come just before or after it. */
const wordsLagMs = 300;
const askAgainMs = 10_000;
/** Silence sends no update, and yet whoever waits has to notice it. */
const tickMs = 250;

export const done: Outcome = { status: "done" };

/** One vehicle behind one link, shared by its sources and its adapter. */
export class Autopilot {
  readonly telemetry: Telemetry;
  readonly link: VehicleLink;
  private readonly listeners = new Set<() => void>();
  private queue: Promise<unknown> = Promise.resolve();
  private telling = false;
  private askedWhyAt = Number.NEGATIVE_INFINITY;

  /** A string is the address of a MAVSDK server. */
  constructor(way: string | ((listener: Listener) => VehicleLink), isIndoors: boolean) {
    const connect = typeof way === "string" ? (listener: Listener): VehicleLink => new Link(way, listener) : way;
    this.telemetry = new Telemetry(isIndoors, () => performance.now());
    this.link = connect({
      received: (name, value) => {
        const wasConnected = this.telemetry.connected;
        this.telemetry.received(name, value);
        if (!wasConnected && this.telemetry.connected) void this.askForRates();
        if (name === "Health") this.askWhyNotArmable();
        this.changed(name === "ConnectionState" || name === "FlightMode");
      },
      broke: () => {
        this.telemetry.broke();
        this.changed(true);
      },
    });
  }

  /** Gives the function that ends it. */
  listen(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Resolves with the first thing that `look` finds, now or at any update; with undefined if the time is up. */
  until<T>(look: (vehicle: Vehicle) => T | undefined, limitMs: number, signal?: AbortSignal): Promise<T | undefined> {
    return new Promise((resolve) => {
      const finish = (found?: T): void => {
        clearTimeout(timer);
        clearInterval(ticker);
        stop();
        signal?.removeEventListener("abort", giveUp);
        resolve(found);
      };
      const giveUp = (): void => finish();
      const check = (): void => {
        const found = signal?.aborted ? undefined : look(this.telemetry.vehicle());
        if (found !== undefined || signal?.aborted) finish(found);
      };
      const timer = setTimeout(giveUp, Math.min(limitMs, 2 ** 31 - 1));
      const ticker = setInterval(check, tickMs);
      const stop = this.listen(check);
      signal?.addEventListener("abort", giveUp);
      check();
    });
  }

  /** Commands go out in the order asked, so that a stop is never overtaken by what it was meant to stop. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Sends commands one after another, up to the first that fails. `reached` is told of each that may have arrived. */
  send(commands: readonly Command[], signal?: AbortSignal, reached?: (name: string) => void): Promise<Outcome> {
    return this.inTurn(async () => {
      for (const [name, request] of commands) {
        if (signal?.aborted) return { status: "refused", message: `it was ended before ${name}` };
        const outcome = await (name === "Wait"
          ? pause((request as { ms: number }).ms, done)
          : this.command(name, request));
        if (outcome.status !== "refused") reached?.(name);
        if (outcome.status !== "done") return outcome;
      }
      return done;
    });
  }

  /** Sends nothing over a link that is down, and nothing that would fight a pilot or a failsafe. */
  async command(name: string, request?: object): Promise<Outcome> {
    const { connected, watch, words } = this.telemetry;
    if (!connected) return { status: "refused", message: `the link is down, so ${name} was not sent` };
    if (watch.control !== "gate" && !(watch.isHeldByFailsafe && comingDown.includes(name)))
      return { status: "refused", message: `the ${watch.control} has control, so ${name} was not sent` };
    const modes = modesAfter[name];
    const sentAt = performance.now();
    const takeBack = modes && watch.ask(modes, sentAt);
    const outcome = await this.link.call(name, request);
    if (outcome.status !== "refused") return outcome;
    takeBack?.();
    await this.until(() => words.since(sentAt)[0], wordsLagMs);
    const said = words.since(sentAt).map((text) => quoted(text));
    return said.length > 0
      ? { ...outcome, message: `${outcome.message}, and the autopilot said ${said.join(", ")}` }
      : outcome;
  }

  /** A MAVLink command that MAVSDK has no call for, with a place. Nothing acknowledges it. */
  mavlinkCommand(command: number, place = { x: 0, y: 0, z: 0 }): Command {
    return this.message("COMMAND_INT", { command, frame: 0, current: 0, autocontinue: 0, param4: null, ...place });
  }

  /** The same, for one whose last parameters are not a place. */
  longCommand(command: number, params: Readonly<Record<string, number>>): Command {
    const unused = { confirmation: 0, param4: 0, param5: 0, param6: 0, param7: 0 };
    return this.message("COMMAND_LONG", { command, ...unused, ...params });
  }

  /** Undefined if the vehicle does not give it in time. */
  async parameter(name: string, type: "Int" | "Float", limitMs?: number): Promise<number | undefined> {
    const { status, result } = await this.link.call(`GetParam${type}`, { name }, limitMs);
    return status === "done" ? Number(result) : undefined;
  }

  /** Throws when the transfer fails. With a geofence, it uploads that first. */
  async geofence(upload?: Geofence): Promise<Geofence> {
    const limitMs = 30_000;
    const sent = upload ? await this.link.call("UploadGeofence", { value: upload }, limitMs) : done;
    const read = sent.status === "done" ? await this.link.call("DownloadGeofence", {}, limitMs) : sent;
    if (read.status !== "done") throw new Error(read.message);
    return (read.result as Geofence | null) ?? { polygons: [], circles: [] };
  }

  close(): void {
    this.link.close();
  }

  private message(name: string, given: object): Command {
    const { system: target_system, component: target_component } = this.telemetry.heartbeat;
    const fields = JSON.stringify({ target_system, target_component, param1: 0, param2: 0, param3: 0, ...given });
    return ["SendMessage", { value: { name, target_system, target_component, fields } }];
  }

  /** Over a radio, PX4 sends its position about once a second unless it is asked for more. */
  private async askForRates(): Promise<void> {
    for (const stream of ["PositionVelocityNed", this.telemetry.isIndoors ? "DistanceSensor" : "Position"]) {
      await this.link.call(`SetRate${stream}`, { value: telemetryHz });
    }
  }

  /** PX4 says which check fails only when that changes, or when it is asked to run its checks again. */
  private askWhyNotArmable(): void {
    const { armed, health } = this.telemetry.vehicle();
    if (armed !== false || health?.armable !== false || performance.now() - this.askedWhyAt < askAgainMs) return;
    this.askedWhyAt = performance.now();
    void this.link.call(...this.mavlinkCommand(mavlink.runArmingChecks));
  }

  /** Streams come in bursts, and one look at each is enough. A change of link or mode is never skipped. */
  private changed(isUrgent: boolean): void {
    const tell = (): void => {
      for (const listener of [...this.listeners]) listener();
    };
    if (isUrgent) tell();
    if (isUrgent || this.telling) return;
    this.telling = true;
    setImmediate(() => {
      this.telling = false;
      tell();
    });
  }
}
