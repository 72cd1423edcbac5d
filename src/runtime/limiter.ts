import { isObject } from "../core/json.js";
import type { Candidate } from "../core/model.js";
import { Refusal } from "../core/refusal.js";
import type { Bundles } from "./bundles.js";
import { gateAgent } from "./handlers.js";
import type { Ports } from "./ports.js";

/** A stop, and a few words with it. A larger bundle cannot get past the limits by having a stop in it. */
const mostInAStop = 4;

/** Keeps one agent from crowding out the others. What stops things is never refused. */
export class Limiter {
  private readonly buckets = new Map<string, { calls: number; at: number }>();

  constructor(
    private readonly ports: Pick<Ports, "catalog" | "clock" | "limits">,
    private readonly bundles: Bundles,
  ) {}

  count(agent: string, components: readonly unknown[] = []): void {
    const { limits, clock } = this.ports;
    if (!limits || agent === gateAgent || this.isStop(components)) return;
    const bucket = this.buckets.get(agent) ?? { calls: limits.burst, at: clock.now() };
    this.buckets.set(agent, bucket);
    bucket.calls = Math.min(limits.burst, bucket.calls + ((clock.now() - bucket.at) / 1000) * limits.callsPerSecond);
    bucket.at = clock.now();
    if (bucket.calls < 1) {
      const waitMs = Math.ceil(((1 - bucket.calls) / limits.callsPerSecond) * 1000);
      throw new Refusal(
        "rate_limited",
        `You may make ${limits.callsPerSecond} calls a second, so this one was not carried out. Try again in ${waitMs} ms.`,
      );
    }
    bucket.calls--;
  }

  /** To be called in the step that admits, or calls that came together would all find room. */
  expectRoom(agent: string, candidates: readonly Candidate[]): void {
    const [most, active] = [this.ports.limits?.waiting, this.bundles.activeOf(agent)];
    if (most === undefined || agent === gateAgent || active + candidates.length <= most || this.isStop(candidates))
      return;
    throw new Refusal(
      "rate_limited",
      `${active} of your components wait or run, and ${candidates.length} more would pass the limit of ${most}. Nothing was admitted. Wait, or cancel some.`,
    );
  }

  private isStop(components: readonly unknown[]): boolean {
    if (components.length > mostInAStop) return false;
    const types = components.map((component) =>
      isObject(component) ? this.ports.catalog.types.get(String(component.type)) : undefined,
    );
    return (
      types.some((type) => type?.preempts) &&
      types.every((type) => type?.preempts || (type?.kind === "message" && type.whilePaused))
    );
  }
}
