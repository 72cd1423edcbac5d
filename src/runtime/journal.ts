import type { Entry } from "../core/entries.js";
import { messageOf } from "../core/words.js";
import type { Cancel, Ports } from "./ports.js";

const retryMs = 1000;

interface Waiter {
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/** Writes entries to the ledger in order, grouped into commits. What cannot be written is kept, and tried again. */
export class Journal {
  private backlog: Entry[] = [];
  private waiters: Waiter[] = [];
  private afterwards: (() => void)[] = [];
  private writing = false;
  isFailing = false;
  private closed = false;
  private next?: { readonly cancel: Cancel; readonly delayMs: number };

  constructor(private readonly ports: Pick<Ports, "ledger" | "clock" | "log" | "redact" | "abridge">) {}

  /** `written` runs once these are on disk, however many tries that takes. */
  add(entries: readonly Entry[], written?: () => void): void {
    for (const entry of entries) this.backlog.push(this.ports.abridge?.(entry) ?? entry);
    if (written) this.afterwards.push(written);
    if (entries.length > 0) this.schedule(this.isFailing ? retryMs : 0);
  }

  /** Resolves when all that has been added is on disk; rejects if the next try fails. */
  flush(): Promise<void> {
    if (this.closed) return Promise.reject(new Error("the gate has closed"));
    if (this.backlog.length === 0 && !this.writing) return Promise.resolve();
    this.schedule(0);
    return new Promise((resolve, reject) => this.waiters.push({ resolve, reject }));
  }

  /** Drops what has not been written. */
  discard(isDropped: (entry: Entry) => boolean): void {
    this.backlog = this.backlog.filter((entry) => !isDropped(entry));
  }

  async close(): Promise<void> {
    await this.flush().catch(() => undefined);
    this.closed = true;
    this.next?.cancel();
  }

  private schedule(delayMs: number): void {
    if (this.writing || this.closed || (this.next && this.next.delayMs <= delayMs)) return;
    this.next?.cancel();
    this.next = { delayMs, cancel: this.ports.clock.after(delayMs, () => void this.write()) };
  }

  private async write(): Promise<void> {
    const [batch, waiters, afterwards] = [this.backlog, this.waiters, this.afterwards];
    [this.backlog, this.waiters, this.afterwards] = [[], [], []];
    [this.next, this.writing] = [undefined, true];
    try {
      if (batch.length > 0) await this.ports.ledger.append(this.ports.redact?.(batch) ?? batch);
      this.isFailing = false;
      for (const run of afterwards) run();
      for (const { resolve } of waiters) resolve();
    } catch (error) {
      if (!this.isFailing)
        this.ports.log.error(
          { cause: messageOf(error) },
          "The ledger cannot be written. Nothing is sent until it can: take over.",
        );
      this.isFailing = true;
      this.backlog = [...batch, ...this.backlog];
      this.afterwards = [...afterwards, ...this.afterwards];
      for (const { reject } of [...waiters, ...this.waiters.splice(0)]) reject(error);
    }
    this.writing = false;
    if (this.backlog.length > 0 || this.waiters.length > 0) this.schedule(this.isFailing ? retryMs : 0);
  }
}
