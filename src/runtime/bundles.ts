import { cancel } from "../core/blocking.js";
import { type Bundle, isOpen, isSettled, type Obligation } from "../core/model.js";
import { moveObligation } from "../core/obligations.js";
import { replay, resume } from "../core/restart.js";
import type { Outbox } from "../core/state.js";
import { entriesOf } from "../ledger/ledger.js";
import type { Driver } from "./driver.js";

/** The bundles that are still in play. A finished one leaves memory, and is read back from the ledger when asked for. */
export class Bundles {
  private readonly live = new Map<string, Bundle>();
  private readonly closed = new WeakSet<Bundle>();
  private readonly waiters = new Map<Bundle, Set<() => void>>();
  private readonly active = new Map<string, number>();
  private readonly counted = new WeakMap<Bundle, number>();
  private readonly open = new Map<string, Set<Obligation>>();

  constructor(private readonly driver: Driver) {
    driver.listen((outbox) => this.follow(outbox));
  }

  /** Takes up what the last gate left unfinished. Just before the position `gap`, entries may be missing. */
  async resume(gap?: number): Promise<void> {
    const { ledger } = this.driver.ports;
    for (const id of await ledger.unclosed()) {
      const bundle = await this.readBack(id);
      const mayLackEntries = gap !== undefined && (await ledger.rows({ bundle: id, past: gap, limit: 1 })).length === 0;
      if (bundle) this.driver.step((state) => resume(state, bundle, mayLackEntries));
    }
  }

  all(): Iterable<Bundle> {
    return this.live.values();
  }

  /** Another agent's bundle is as good as none. */
  async find(agent: string, id: string): Promise<Bundle | undefined> {
    const bundle = await this.findAny(id);
    return bundle?.agent === agent ? bundle : undefined;
  }

  async findAny(id: string): Promise<Bundle | undefined> {
    return this.live.get(id) ?? (/^b_\w+$/.test(id) ? this.readBack(id) : undefined);
  }

  /** How many of an agent's components wait or run. */
  activeOf(agent: string): number {
    return this.active.get(agent) ?? 0;
  }

  /** Oldest first. */
  openObligations(agent: string): Obligation[] {
    return [...(this.open.get(agent) ?? [])];
  }

  /** Resolves when nothing in it waits, runs or is being stopped, when the time is up, or when the caller gives up. */
  settled(bundle: Bundle, waitMs: number, signal?: AbortSignal): Promise<void> {
    return this.until(bundle, () => isSettled(bundle), waitMs, signal);
  }

  /** Resolves when its stops are over, whatever else in it goes on, or when the time is up. */
  stopped(bundle: Bundle, waitMs: number): Promise<void> {
    return this.until(bundle, () => bundle.stopping === 0, waitMs);
  }

  /** Undoes a bundle whose admission never reached the ledger. Nothing of it can have left, so a retry starts afresh. */
  forget(bundle: Bundle): void {
    this.driver.step((state) => {
      cancel(state, bundle.components);
      for (const obligation of bundle.obligations)
        if (isOpen(obligation.record)) moveObligation(state, obligation, "failed");
    });
    this.driver.journal.discard((entry) => entry.bundle === bundle.id);
    this.live.delete(bundle.id);
  }

  private until(bundle: Bundle, holds: () => boolean, waitMs: number, signal?: AbortSignal): Promise<void> {
    if (holds() || waitMs <= 0 || signal?.aborted) return Promise.resolve();
    const waiters = this.waiters.get(bundle) ?? new Set();
    this.waiters.set(bundle, waiters);
    return new Promise((resolve) => {
      const wake = (): void => {
        cancelTimer();
        signal?.removeEventListener("abort", wake);
        waiters.delete(look);
        if (waiters.size === 0) this.waiters.delete(bundle);
        resolve();
      };
      const look = (): void => (holds() ? wake() : undefined);
      const cancelTimer = this.driver.ports.clock.after(waitMs, wake);
      signal?.addEventListener("abort", wake);
      waiters.add(look);
    });
  }

  private async readBack(id: string): Promise<Bundle | undefined> {
    const entries = await entriesOf(this.driver.ports.ledger, id);
    return this.driver.step((state) => replay(state, entries));
  }

  private follow({ changed, timed }: Outbox): void {
    for (const watcher of timed) {
      if (!("record" in watcher)) continue;
      const open = this.open.get(watcher.bundle.agent) ?? new Set();
      this.open.set(watcher.bundle.agent, open);
      if (isOpen(watcher.record)) open.add(watcher);
      else open.delete(watcher);
    }
    for (const bundle of changed) {
      if (this.closed.has(bundle)) continue;
      this.live.set(bundle.id, bundle);
      this.active.set(bundle.agent, this.activeOf(bundle.agent) + bundle.active - (this.counted.get(bundle) ?? 0));
      this.counted.set(bundle, bundle.active);
      for (const look of this.waiters.get(bundle) ?? []) look();
      if (!isSettled(bundle) || bundle.open > 0) continue;
      this.closed.add(bundle);
      this.driver.journal.add([{ kind: "closed", bundle: bundle.id }], () => this.live.delete(bundle.id));
    }
  }
}
