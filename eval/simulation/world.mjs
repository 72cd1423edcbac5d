// The clock, the sources, the adapters and the ledger. Whatever the gate awaits of them becomes an event, which happens
// when the scheduler picks it, and never if the gate crashes first.
import { isMessage } from "./rules.mjs";

const startS = 1_900_000_000;
const quiet = () => undefined;

export class World {
  step = 0;
  life = 0;
  nowMs = 0;
  committed = [];
  tags = new Map();
  truth = { a: { epoch: 1, ok: true, open: true }, b: { ok: true, at: startS } };

  constructor(random, isCalm, trace) {
    Object.assign(this, { random, isCalm, trace, isFaulty: !isCalm });
  }

  get nowS() {
    return startS + this.nowMs / 1000;
  }

  tagOf = (bundle, id, generation) => this.tags.get(`${bundle} ${id} ${generation}`);

  /** Keeps the first violation, since the gate would take an error from an adapter for that adapter's own. */
  guard(check) {
    try {
      return check();
    } catch (error) {
      this.fault ??= error;
      return undefined;
    }
  }

  /** What is charged to the budget, as the gate in this life has been told or has itself decided. */
  charged() {
    return this.charges.size;
  }

  noted(entry) {
    if (entry.kind === "charged") this.charges.add(entry.sequence);
    if (entry.kind === "refunded") this.charges.delete(entry.sequence);
    if (entry.kind === "paused" || entry.kind === "resumed") this.isPaused = entry.kind === "paused";
  }

  fails = (share) => this.isFaulty && this.random.chance(share);

  later(name, run) {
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

  change() {
    const { random, truth } = this;
    const [name, field] = random.pick([
      ["a", "epoch"],
      ["a", "ok"],
      ["a", "open"],
      ["b", "ok"],
      ["b", "at"],
      ["b", "at"],
    ]);
    const value = field === "epoch" ? 1 + random.below(2) : field === "at" ? this.nowS : random.chance(0.5);
    truth[name] = { ...truth[name], [field]: value };
    this.trace?.(`${name}.${field} = ${value}`);
    if (random.chance(0.6)) this.listeners[name]?.();
  }

  advance(ms) {
    this.nowMs += ms;
    for (const timer of this.timers) if (timer.at <= this.nowMs && this.timers.delete(timer)) this.events.push(timer);
  }

  /** The ports of a new gate. All that the last one had under way is gone. */
  ports(catalog, oracle) {
    Object.assign(this, {
      events: [],
      timers: new Set(),
      running: new Set(),
      held: {},
      listeners: {},
      charges: new Set(),
      isPaused: false,
    });
    for (const entry of this.committed) this.noted(entry);
    const [life, adapter] = [++this.life, this.adapter(oracle)];
    let ids = 0;
    return {
      catalog,
      clock: { now: () => this.nowMs, wall: () => startS * 1000 + this.nowMs, after: (ms, run) => this.after(ms, run) },
      newId: () => `${life}x${++ids}`,
      ledger: this.ledger(),
      sources: new Map(["a", "b"].map((name) => [name, this.source(name)])),
      adapters: new Map([["effects", adapter]]),
      outputs: new Map([["effects", adapter]]),
      log: { info: quiet, warn: quiet, error: quiet },
    };
  }

  after(ms, work) {
    const timer = { name: "a timer", at: this.nowMs + ms, run: () => timer.isCancelled || work() };
    if (ms <= 0) this.events.push(timer);
    else this.timers.add(timer);
    return () => {
      timer.isCancelled = true;
      this.timers.delete(timer);
    };
  }

  source(name) {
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
          if (!(before?.turn > turn))
            this.held[name] = { value: isDown ? before?.value : value, isDown, begunAt, turn };
          if (isDown) throw new Error("it is down");
          return { value };
        });
      },
    };
  }

  adapter(oracle) {
    const send = async (call, { signal, accepted }) => {
      this.trace?.(`CALL ${call.payload.tag}, sequence ${call.sequence}`);
      const part = this.guard(() => oracle.called(call)) ?? {};
      const running = { part, signal };
      this.running.add(running);
      if (!isMessage(call.type) && this.random.chance(0.4)) {
        await this.later(`${part.tag} is accepted`, quiet);
        part.acceptedAt ??= this.step;
        accepted();
      }
      return this.later(`${part.tag} is answered`, () => {
        this.running.delete(running);
        if (this.fails(0.1))
          return { status: this.random.pick(["refused", "unknown", "not_observed"]), message: "so it goes" };
        if (this.fails(0.03)) throw new Error("the line broke");
        part.acceptedAt ??= this.step;
        if (!call.window || call.window.index + 1 === call.window.count) part.doneAt = this.step;
        return { status: "done" };
      });
    };
    return { send, stop: () => this.later("a stop is answered", () => "stopped") };
  }

  ledger() {
    const { committed } = this;
    const reading = (read) => this.later("the ledger is read", read);
    const received = () => committed.filter(({ kind }) => kind === "received");
    return {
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
          return (newestFirst ? own.reverse() : own).slice(0, limit).map((entry) => ({ body: JSON.stringify(entry) }));
        }),
      newest: (_, retryKey) =>
        reading(() => received().findLast((entry) => retryKey === undefined || entry.retryKey === retryKey)?.bundle),
      unclosed: () =>
        reading(() =>
          received()
            .map(({ bundle }) => bundle)
            .filter((id) => !committed.some(({ kind, bundle }) => kind === "closed" && bundle === id)),
        ),
      lastSequence: () => reading(() => Math.max(0, ...committed.map(({ sequence = 0 }) => sequence))),
    };
  }
}
