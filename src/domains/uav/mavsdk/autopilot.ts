import type { Outcome } from "../../../index.js";
import type { Mode, Vehicle } from "../vehicle.js";
import { Link } from "./link.js";
import { Telemetry } from "./telemetry.js";

/** The modes that a command leads to. */
const modesAfter: Readonly<Record<string, readonly Mode[]>> = {
  Arm: [],
  Takeoff: ["takeoff"],
  Hold: ["hold"],
  GotoLocation: ["hold"],
  Land: ["land"],
  ReturnToLaunch: ["return", "land"],
  Start: ["offboard"],
};

const telemetryHz = 10;

export const done: Outcome = { status: "done" };

/** One vehicle behind one MAVSDK server, shared by its sources and its adapter. */
export class Autopilot {
  readonly telemetry: Telemetry;
  private readonly link: Link;
  private readonly listeners = new Set<() => void>();
  private queue: Promise<unknown> = Promise.resolve();
  private telling = false;

  constructor(address: string, isIndoors: boolean) {
    this.telemetry = new Telemetry(isIndoors, () => performance.now());
    this.link = new Link(address, {
      received: (name, value) => {
        const wasConnected = this.telemetry.connected;
        this.telemetry.received(name, value);
        if (!wasConnected && this.telemetry.connected) void this.askForRates();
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

  /** Sends nothing over a link that is down, and nothing that would fight a pilot or a failsafe. */
  async command(name: string, request?: object): Promise<Outcome> {
    const { connected, watch } = this.telemetry;
    if (!connected) return { status: "refused", message: `the link is down, so ${name} was not sent` };
    if (watch.control !== "gate")
      return { status: "refused", message: `the ${watch.control} has control, so ${name} was not sent` };
    const modes = modesAfter[name];
    const takeBack = modes && watch.ask(modes, performance.now());
    const outcome = await this.link.call(name, request);
    if (outcome.status === "refused") takeBack?.();
    return outcome;
  }

  close(): void {
    this.link.close();
  }

  /** Over a radio, PX4 sends its position about once a second unless it is asked for more. */
  private async askForRates(): Promise<void> {
    for (const stream of ["PositionVelocityNed", this.telemetry.isIndoors ? "DistanceSensor" : "Position"]) {
      await this.link.call(`SetRate${stream}`, { value: telemetryHz });
    }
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
