import { finishStep, nextDeadline, review } from "../core/review.js";
import { createState, type Outbox, type State, type Watcher } from "../core/state.js";
import { Journal } from "./journal.js";
import type { Cancel, Ports } from "./ports.js";

/** Runs the core one step at a time, keeps its timers and its journal, and hands each step's outbox on. */
export class Driver {
  readonly state: State;
  readonly journal: Journal;
  private readonly listeners = new Set<(outbox: Outbox) => void>();
  private readonly timers = new Map<Watcher, { readonly at: number; readonly cancel: Cancel }>();
  private stopped = false;

  constructor(
    readonly ports: Ports,
    lastSequence: number,
  ) {
    this.state = createState(ports.catalog, lastSequence);
    this.journal = new Journal(ports);
  }

  /** A listener must not take a step itself before it has returned. */
  listen(listener: (outbox: Outbox) => void): Cancel {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  step<T>(change: (state: State) => T): T {
    this.state.now = this.ports.clock.now();
    this.state.wall = this.ports.clock.wall();
    try {
      return change(this.state);
    } finally {
      const outbox = finishStep(this.state);
      this.journal.add(outbox.entries);
      for (const watcher of outbox.timed) this.retime(watcher);
      for (const listener of this.listeners) listener(outbox);
    }
  }

  stopTimers(): void {
    this.stopped = true;
    for (const { cancel } of this.timers.values()) cancel();
    this.timers.clear();
  }

  private retime(watcher: Watcher): void {
    const at = nextDeadline(this.state, watcher);
    const timer = this.timers.get(watcher);
    const never = at === Number.POSITIVE_INFINITY;
    // A timer that is early only costs a look, so a limit that moves on with every update keeps the one that it has.
    if (this.stopped || (timer && timer.at <= at && !never)) return;
    timer?.cancel();
    this.timers.delete(watcher);
    if (never) return;
    const cancel = this.ports.clock.after(at - this.state.now, () => {
      this.timers.delete(watcher);
      this.step((state) => review(state, [watcher]));
    });
    this.timers.set(watcher, { at, cancel });
  }
}
