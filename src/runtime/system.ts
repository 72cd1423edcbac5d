import { randomBytes } from "node:crypto";
import type { Cancel, Clock, Log } from "./ports.js";

/** A longer timer would fire at once. Whoever set this one finds that its time has not come, and sets another. */
const longestTimerMs = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => performance.now(),
  wall: () => Date.now(),
  after(ms: number, run: () => void): Cancel {
    if (ms <= 0) {
      const immediate = setImmediate(run);
      return () => clearImmediate(immediate);
    }
    const timeout = setTimeout(run, Math.min(Math.ceil(ms), longestTimerMs));
    return () => clearTimeout(timeout);
  },
};

export const silentLog: Log = { info: () => undefined, warn: () => undefined, error: () => undefined };

/** 60 random bits, short enough for a model to copy. */
export const randomId = (): string =>
  Array.from(randomBytes(12), (byte) => "0123456789abcdefghjkmnpqrstvwxyz"[byte % 32]).join("");

/** Waits for work, but no longer than this. */
export function within(clock: Clock, ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.after(ms, resolve);
    const finish = (): void => {
      cancel();
      resolve();
    };
    work.then(finish, finish);
  });
}
