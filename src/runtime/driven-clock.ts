import type { Cancel, Clock } from "./ports.js";
import { systemClock } from "./system.js";

/** A clock that moves only when it is told to. */
export class DrivenClock implements Clock {
  private elapsed = 0;
  private soon = 0;
  private readonly timers = new Set<{ readonly at: number; readonly run: () => void }>();

  constructor(private readonly start: number) {}

  now(): number {
    return this.elapsed;
  }

  wall(): number {
    return this.start + this.elapsed;
  }

  after(ms: number, run: () => void): Cancel {
    if (ms <= 0) {
      this.soon++;
      return systemClock.after(0, run);
    }
    const timer = { at: this.elapsed + ms, run };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  /** Fires each timer on the way, and lets the work that it starts come to rest before the next. */
  async advance(ms: number): Promise<void> {
    const end = this.elapsed + ms;
    for (;;) {
      do {
        this.soon = 0;
        await new Promise(setImmediate);
      } while (this.soon > 0);
      const [next] = [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      this.elapsed = next?.at ?? end;
      if (!next) return;
      this.timers.delete(next);
      next.run();
    }
  }
}
