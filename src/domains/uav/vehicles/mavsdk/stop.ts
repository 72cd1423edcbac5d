// Stopping a vehicle. A stop is over when telemetry shows it still. While it is not slowing, the next means is tried.
import type { Outcome } from "../../../../index.js";
import { inWords, type Pose, poseOf, rounded, type Vehicle } from "../../vehicle.js";
import type { Autopilot, Command } from "./autopilot.js";
import type { Ned } from "./wire.js";

export interface Means {
  /** As in "Trying …". */
  readonly name: string;
  /** It holds the place and gives up the height. */
  readonly lands?: true;
  commands(autopilot: Autopilot, begunAt: Vehicle): readonly Command[];
}

export const landing: Means = { name: "a landing", lands: true, commands: () => [["Land"]] };

export interface StopOrder {
  readonly means: readonly Means[];
  readonly tolerance_m: number;
  /** What it was told to fly at. A slow flight has to be watched for longer to be told from a hover. */
  readonly speed_m_s: number;
  readonly signal: AbortSignal;
  /** A command has been acknowledged. */
  taken(): void;
  alert(text: string): void;
  /** When nobody will be there to watch, the first command is all that can be done. */
  isClosing(): boolean;
}

export interface StopReport {
  /** After "unseen" and "failed" the vehicle may still be flying to its target. */
  readonly end: "still" | "landing" | "taken_over" | "yielded" | "unseen" | "failed";
  readonly note: string;
}

const blindMs = 3000;
const limitMs = 60_000;
/** Telemetry that was on its way when the command arrived still shows the old motion. */
const inFlightMs = 300;

type Verdict = "still" | "not_slowing" | "blind" | "taken_over";

/** Whether it slows is judged by distance, so that it is right at any rate of telemetry. */
export class BrakingWatch {
  private start?: Ned;
  /** Where and when it last lost speed, and its highest speed since. */
  private mark = { away: 0, at: 0, peak: 0 };
  private calm?: { readonly place: Ned; readonly since: number };
  private near?: { readonly place: Ned; readonly since: number };

  constructor(
    private readonly order: Pick<StopOrder, "tolerance_m" | "speed_m_s">,
    private readonly ignoresHeight = false,
  ) {}

  speedOf(velocity: Ned): number {
    return this.between(velocity, { north: 0, east: 0, down: 0 });
  }

  /** `now` is on the vehicle's clock. */
  see(place: Ned, velocity: Ned, now: number, realNow = now): Verdict | undefined {
    const { tolerance_m, speed_m_s } = this.order;
    const speed = this.speedOf(velocity);
    if (!this.start) [this.start, this.mark] = [place, { away: 0, at: realNow, peak: speed }];
    const away = this.between(place, this.start);

    // PX4 overshoots and comes back, and is slow for a while as it turns.
    const windowMs = 1000 * Math.min(10, Math.max(3, tolerance_m / speed_m_s));
    if (speed > stillSpeed(tolerance_m)) this.calm = undefined;
    else if (!this.calm || this.between(place, this.calm.place) > tolerance_m / 2) this.calm = { place, since: now };
    // In gusts the speed may never settle, although the vehicle goes nowhere.
    if (!this.near || this.between(place, this.near.place) > 2 * tolerance_m) this.near = { place, since: now };
    if (now - (this.calm?.since ?? now) >= windowMs || now - this.near.since >= 4000 + 2 * windowMs) return "still";

    const { mark } = this;
    mark.peak = Math.max(mark.peak, speed);
    if (mark.peak - speed >= Math.min(0.6, 0.3 * mark.peak)) this.mark = { away, at: realNow, peak: speed };
    // PX4 has shed 0.6 m/s well within two seconds, from any speed.
    else if (away - mark.away >= Math.max(1.5 * tolerance_m, 2 * mark.peak) && realNow - mark.at >= inFlightMs)
      return "not_slowing";
    return undefined;
  }

  private between(a: Ned, b: Ned): number {
    return Math.hypot(a.north - b.north, a.east - b.east, this.ignoresHeight ? 0 : a.down - b.down);
  }
}

/** A hovering PX4 shows up to half a metre a second. */
export const stillSpeed = (tolerance_m: number): number => Math.max(0.1, tolerance_m / 2);

async function judge(autopilot: Autopilot, order: StopOrder, means: Means, sentAt: number): Promise<Verdict> {
  const { telemetry } = autopilot;
  const watch = new BrakingWatch(order, means.lands);
  let lastAt = performance.now();
  const look = ({ control, connected, in_air }: Vehicle): Verdict | undefined => {
    const { motion } = telemetry;
    if (control !== "gate") return "taken_over";
    if (!connected || performance.now() - lastAt > blindMs) return "blind";
    if (!motion || motion.at <= lastAt) return undefined;
    lastAt = motion.at;
    if (in_air === false) return "still";
    const isRefused = telemetry.words.refusalSince(sentAt) && watch.speedOf(motion.velocity) > order.tolerance_m;
    return isRefused ? "not_slowing" : watch.see(motion.position, motion.velocity, telemetry.uptimeMs, motion.at);
  };
  return (await autopilot.until(look, limitMs, order.signal)) ?? "not_slowing";
}

export function whereItIs(autopilot: Autopilot): string {
  const here: Pose | undefined = poseOf(autopilot.telemetry.vehicle());
  return here && autopilot.telemetry.isFresh ? `at ${inWords(here)}` : "at a place that telemetry does not show";
}

/** Told to hold, a take-off that has not lifted yet would stay armed on the ground. */
async function stayDown(autopilot: Autopilot, order: StopOrder): Promise<StopReport | undefined> {
  if (autopilot.telemetry.vehicle().armed !== false || autopilot.telemetry.watch.hasAsked("takeoff")) {
    await autopilot.send([["Land"]], order.signal);
    await autopilot.send([["Disarm"]], order.signal);
  }
  order.taken();
  const isDown = ({ in_air, armed }: Vehicle): true | undefined => (in_air === false && !armed) || undefined;
  return order.isClosing() || (await autopilot.until(isDown, limitMs, order.signal))
    ? { end: "still", note: `It is on the ground ${whereItIs(autopilot)}.` }
    : undefined;
}

const yielded: StopReport = { end: "yielded", note: "The next action took over before it was still." };

function withoutSight(autopilot: Autopilot, order: StopOrder, sent?: Outcome): StopReport {
  const what = sent?.status === "done" ? "It was told to stop, but was not seen to" : "It could not be told to stop";
  const why = autopilot.telemetry.connected ? "its telemetry is silent" : "the link is down";
  const note = `${what}: ${why}. It may still be flying, and will be stopped as soon as it is seen.`;
  order.alert(`${note} Take over.`);
  return { end: "unseen", note };
}

function takenOver({ telemetry }: Autopilot): StopReport {
  const { control, mode } = telemetry.vehicle();
  return { end: "taken_over", note: `The ${control} has control (mode ${mode}), so the gate left it alone.` };
}

export async function stop(autopilot: Autopilot, order: StopOrder): Promise<StopReport> {
  const { telemetry } = autopilot;
  const [begunAt, from] = [telemetry.vehicle(), telemetry.local];
  if (!begunAt.connected) return withoutSight(autopilot, order);
  if (begunAt.control !== "gate") return takenOver(autopilot);
  const down = begunAt.in_air === false ? await stayDown(autopilot, order) : undefined;
  if (down) return down;

  const failures: string[] = [];
  for (const means of order.means) {
    if (order.signal.aborted) return yielded;
    if (failures.length > 0)
      order.alert(`The vehicle is not stopping: ${failures.at(-1)}. Trying ${means.name}. Be ready to take over.`);
    const sentAt = performance.now();
    const sent = await autopilot.send(means.commands(autopilot, begunAt), order.signal);
    if (sent.status === "done") order.taken();
    if (order.signal.aborted) return yielded;
    if (order.isClosing() && sent.status === "done")
      return { end: "unseen", note: "It was told to stop. The gate closed before it was seen still." };
    const isRefused = sent.status === "refused" && telemetry.connected && telemetry.watch.control === "gate";
    const verdict = isRefused ? "not_slowing" : await judge(autopilot, order, means, sentAt);
    if (order.signal.aborted) return yielded;
    if (verdict === "taken_over") return takenOver(autopilot);
    if (verdict === "blind") return withoutSight(autopilot, order, sent);
    if (verdict === "still") {
      const { local = from } = telemetry;
      const after =
        from && local
          ? `, ${rounded(Math.hypot(local.north - from.north, local.east - from.east), 1)} m after it was told to`
          : "";
      const how = failures.length > 0 ? ` That took ${means.name}, since ${failures.join(", and ")}.` : "";
      return means.lands
        ? { end: "landing", note: `It would not hover, and is landing ${whereItIs(autopilot)}.${how}` }
        : { end: "still", note: `It stopped ${whereItIs(autopilot)}${after}.${how}` };
    }
    const why = sent.status === "done" ? telemetry.words.refusalSince(sentAt) : sent.message;
    failures.push(`${means.name} did not slow it${why ? ` (${why})` : ""}`);
  }
  const note = `It did not stop, and is ${whereItIs(autopilot)}: ${failures.join(", and ")}.`;
  order.alert(`${note} Take over now.`);
  return { end: "failed", note };
}
