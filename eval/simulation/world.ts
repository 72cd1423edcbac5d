// The clock, the sources, the adapters and the ledger. Whatever the gate awaits of them becomes an event, which happens
// when the scheduler picks it, and never if the gate crashes first.

import type { Catalog } from "#halo/core/catalog.js";
import type { Entry } from "#halo/core/entries.js";
import type { Adapter, Call, Outcome, Source } from "#halo/index.js";
import type { Ledger, Row } from "#halo/ledger/ledger.js";
import type { Gate } from "#halo/runtime/gate.js";
import type { Cancel, Ports } from "#halo/runtime/ports.js";
import type { Random } from "../random.js";
import { type Part, tagOf } from "./parts.js";
import { type Held, isMessage, type SourceName, type Truth } from "./rules.js";

export type Trace = (line: string) => void;
type Event = { readonly name: string; run(): unknown };
type Timer = Event & { readonly at: number; isCancelled?: boolean };

const startS = 1_900_000_000;
const quiet = (): undefined => undefined;

export class World {
  step = 0;
  life = 0;
  nowMs = 0;
  recoveries = 0;
  gate?: Gate;
  /** The first violation. */
  fault?: Error;
  isFaulty: boolean;
  readonly committed: Entry[] = [];
  /** By bundle, id and generation. */
  readonly tags = new Map<string, string>();
  private readonly truth: Truth = { a: { epoch: 1, ok: true, open: true }, b: { ok: true, at: startS } };

  // These last as long as one gate.
  events: Event[] = [];
  running = new Set<{ readonly part: Part; readonly signal: AbortSignal }>();
  held: Held = {};
  isPaused = false;
  inheritedBases = new Set<string | undefined>();
  private timers = new Set<Timer>();
  private listeners: Partial<Record<SourceName, () => void>> = {};
  private charges = new Set<number>();

  constructor(
    private readonly random: Random,
    readonly isCalm: boolean,
    readonly trace?: Trace,
  ) {
    this.isFaulty = !isCalm;
  }

  get nowS(): number {
    return startS + this.nowMs / 1000;
  }

  /** Keeps the first violation, since the gate would take an error from an adapter for that adapter's own. */
  guard<T>(check: () => T): T | undefined {
    try {
      return check();
    } catch (error) {
      this.fault ??= error as Error;
      return undefined;
    }
  }

  /** What is charged to the budget, as the gate in this life has been told or has itself decided. */
  charged(): number {
    return this.charges.size;
  }

  noted(entry: Entry): void {
    if (entry.kind === "charged") this.charges.add(entry.sequence);
    if (entry.kind === "refunded") this.charges.delete(entry.sequence);
    if (entry.kind === "paused" || entry.kind === "resumed") this.isPaused = entry.kind === "paused";
  }

  private readonly fails = (share: number): boolean => this.isFaulty && this.random.chance(share);

  private later<T>(name: string, run: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.events.push({
        name,
        run() {
          try {
            resolve(run());
          } catch (error) {
            reject(error);
          }
        },
      });
    });
  }

  change(): void {
    const { random, truth } = this;
    const [name, field] = random.pick([
      ["a", "epoch"],
      ["a", "ok"],
      ["a", "open"],
      ["b", "ok"],
      ["b", "at"],
      ["b", "at"],
    ] as const);
    const value = field === "epoch" ? 1 + random.below(2) : field === "at" ? this.nowS : random.chance(0.5);
    Object.assign(truth, { [name]: { ...truth[name], [field]: value } });
    this.trace?.(`${name}.${field} = ${value}`);
    if (random.chance(0.6)) this.listeners[name]?.();
  }

  advance(ms: number): void {
    this.nowMs += ms;
    for (const timer of this.timers) if (timer.at <= this.nowMs && this.timers.delete(timer)) this.events.push(timer);
  }

  /** The ports of a new gate. All that the last one had under way is gone. */
  ports(catalog: Catalog, called: (call: Call) => Part): Ports {
    Object.assign(this, {
      events: [],
      timers: new Set(),
      running: new Set(),
      held: {},
      listeners: {},
      charges: new Set(),
      isPaused: false,
      inheritedBases: new Set(this.committed.flatMap((entry) => (entry.kind === "basis" ? entry.name : []))),
    });
    for (const entry of this.committed) this.noted(entry);
    const [life, adapter] = [++this.life, this.adapter(called)];
    let ids = 0;
    return {
      catalog,
      clock: { now: () => this.nowMs, wall: () => startS * 1000 + this.nowMs, after: (ms, run) => this.after(ms, run) },
      newId: () => `${life}x${++ids}`,
      ledger: this.ledger(),
      sources: new Map((["a", "b"] as const).map((name) => [name, this.source(name)])),
      adapters: new Map([["effects", adapter]]),
      outputs: new Map([["effects", adapter]]),
      log: { info: quiet, warn: quiet, error: quiet },
    };
  }

  private after(ms: number, work: () => void): Cancel {
    const timer: Timer = { name: "a timer", at: this.nowMs + ms, run: () => timer.isCancelled || work() };
    if (ms <= 0) this.events.push(timer);
    else this.timers.add(timer);
    return () => {
      timer.isCancelled = true;
      this.timers.delete(timer);
    };
  }

  private source(name: SourceName): Source {
    let turns = 0;
    return {
      pollMs: 4000,
      subscribe: (changed) => {
        this.listeners[name] = changed;
      },
      read: () => {
        const [value, begunAt, turn] = [this.truth[name], this.step, ++turns];
        return this.later(`${name} is read`, () => {
          const [isDown, before] = [this.fails(0.04), this.held[name]];
          if ((before?.turn ?? 0) <= turn)
            Object.assign(this.held, { [name]: { value: isDown ? before?.value : value, isDown, begunAt, turn } });
          if (isDown) throw new Error("it is down");
          return { value };
        });
      },
    };
  }

  private adapter(called: (call: Call) => Part): Adapter {
    const send: Adapter["send"] = async (call, { signal, accepted }) => {
      this.trace?.(`CALL ${tagOf(call)}, sequence ${call.sequence}`);
      const part = this.guard(() => called(call));
      if (!part) return { status: "unknown", message: "it broke a promise" };
      const running = { part, signal };
      this.running.add(running);
      if (!isMessage(call.type) && this.random.chance(0.4)) {
        await this.later(`${part.tag} is accepted`, quiet);
        part.acceptedAt ??= this.step;
        accepted();
      }
      return this.later(`${part.tag} is answered`, (): Outcome => {
        this.running.delete(running);
        if (this.fails(0.1))
          return { status: this.random.pick(["refused", "unknown", "not_observed"] as const), message: "so it goes" };
        if (this.fails(0.03)) throw new Error("the line broke");
        part.acceptedAt ??= this.step;
        if (!call.window || call.window.index + 1 === call.window.count) part.doneAt = this.step;
        return { status: "done" };
      });
    };
    return { send, stop: () => this.later("a stop is answered", () => "stopped") };
  }

  /** Only what a running gate asks of a ledger. */
  private ledger(): Ledger {
    const { committed } = this;
    const reading = <T>(read: () => T): Promise<T> => this.later("the ledger is read", read);
    const received = (): (Entry & { kind: "received" })[] => committed.filter((entry) => entry.kind === "received");
    const unused = (): Promise<never> => Promise.reject(new Error("a running gate does not do this"));
    return {
      load: unused,
      drop: unused,
      close: unused,
      append: async (entries) => {
        await this.later(`the ledger commits ${entries.map(({ kind }) => kind)}`, () => {
          if (this.fails(0.04)) throw new Error("the disk is full");
          committed.push(...entries);
        });
        if (this.random.chance(0.3)) await this.later("the ledger says so", quiet);
      },
      rows: ({ bundle, newestFirst, limit }) =>
        reading(() => {
          const own = committed.filter((entry) => entry.bundle === bundle);
          return (newestFirst ? own.reverse() : own)
            .slice(0, limit)
            .map((entry) => ({ body: JSON.stringify(entry) }) as Row);
        }),
      newest: (_, retryKey) =>
        reading(() => received().findLast((entry) => retryKey === undefined || entry.retryKey === retryKey)?.bundle),
      unclosed: () =>
        reading(() =>
          received()
            .map(({ bundle }) => bundle)
            .filter((id) => !committed.some(({ kind, bundle }) => kind === "closed" && bundle === id)),
        ),
      lastSequence: () =>
        reading(() => Math.max(0, ...committed.map((entry) => ("sequence" in entry ? entry.sequence : 0)))),
    };
  }
}
