import { isDeepStrictEqual } from "node:util";
import type { SourceRules } from "../core/catalog.js";
import { deepFreeze } from "../core/digest.js";
import { reachable } from "../core/graph.js";
import { instantOf } from "../core/instant.js";
import type { Json } from "../core/json.js";
import type { Reading } from "../core/model.js";
import { Refusal } from "../core/refusal.js";
import { review, sourcesChanged } from "../core/review.js";
import { clockSource, type State } from "../core/state.js";
import { attempt } from "../core/support.js";
import { messageOf, quoted, suggestion } from "../core/words.js";
import type { Driver } from "./driver.js";
import type { Cancel, Source } from "./ports.js";

/** How often rules that read `now` are looked at while they wait or run. */
const clockTickMs = 250;

type Fetched = { readonly raw: Json; readonly at: number; readonly isAged: boolean } | { readonly error: string };

interface Feed {
  readonly name: string;
  readonly rules: SourceRules;
  readonly source: Source;
  fetched?: Fetched;
  /** The value's own stamp, and where that fell on the monotonic clock when it was first seen. */
  stamp?: { readonly wall: number; readonly at: number };
  /** A read that has been asked for and has not begun, which later askers can share. */
  due?: Promise<void>;
  askedAt?: number;
  begun: number;
  applied: number;
  underWay: number;
}

/** Keeps the core's readings: reads on demand, polls while something waits, and reports each change. */
export class Sources {
  private readonly feeds = new Map<string, Feed>();
  private readonly polls = new Map<string, Cancel>();
  private readonly followers = new Set<{ readonly name: string }>();
  private closed = false;

  constructor(private readonly driver: Driver) {
    for (const [name, rules] of driver.state.catalog.sources) {
      const source = driver.ports.sources.get(name);
      if (!source) throw new Error(`the source ${name} has no connector`);
      this.feeds.set(name, { name, rules, source, begun: 0, applied: 0, underWay: 0 });
      source.subscribe?.(() => void this.refresh([name]));
    }
    driver.listen(() => this.keepPolling());
  }

  /** Resolves when each has been read by a read that began after this call. It never rejects. */
  async refresh(names: Iterable<string>): Promise<void> {
    const needed = reachable(names, (name) => this.feeds.get(name)?.rules.decode?.sources ?? []);
    await Promise.all([...needed].flatMap((name) => this.feeds.get(name) ?? []).map((feed) => this.readSoon(feed)));
  }

  /** For someone who only watches: reads each source no more often than it is polled. */
  refreshDue(): Promise<void> {
    const now = this.driver.ports.clock.now();
    const isDue = ({ source, underWay, askedAt = Number.NEGATIVE_INFINITY }: Feed): boolean =>
      underWay === 0 && now - askedAt >= Math.max(1000, source.pollMs ?? 0);
    return this.refresh([...this.feeds.values()].filter(isDue).map(({ name }) => name));
  }

  /** Polls a source until the signal is aborted, as if something waited on it. */
  follow(name: string, signal: AbortSignal): void {
    if (signal.aborted) return;
    const follower = { name };
    this.followers.add(follower);
    signal.addEventListener("abort", () => this.followers.delete(follower), { once: true });
    this.keepPolling();
  }

  /** A source's last value serves while it is fresh, even if a read fails. This takes that away. */
  forget(name: string): void {
    this.driver.state.readings.delete(name);
  }

  expect(name: string): void {
    if (!this.feeds.has(name))
      throw new Refusal("not_found", `There is no source ${quoted(name)}. ${suggestion(name, this.feeds.keys())}`);
  }

  /** Why this would not do as a value of the source, if it would not. */
  faultOf(name: string, raw: Json): string | undefined {
    const feed = this.feeds.get(name);
    return feed && this.decode(this.driver.state, feed, raw).error;
  }

  close(): void {
    this.closed = true;
    for (const cancel of this.polls.values()) cancel();
  }

  private readSoon(feed: Feed): Promise<void> {
    feed.due ??= Promise.resolve().then(() => this.read(feed));
    return feed.due;
  }

  private async read(feed: Feed): Promise<void> {
    feed.due = undefined;
    if (this.closed) return;
    const turn = ++feed.begun;
    // Aged from when it was asked for: a slow answer must not look newer than it may be.
    const askedAt = this.driver.ports.clock.now();
    feed.askedAt = askedAt;
    let fetched: Fetched;
    feed.underWay++;
    try {
      const { value, ageMs } = await feed.source.read();
      const before = feed.fetched && "raw" in feed.fetched ? feed.fetched.raw : undefined;
      // An unchanged value keeps its identity, so that bases share it and what was built from it is reused.
      const raw = before !== undefined && isDeepStrictEqual(before, value) ? before : deepFreeze(value);
      fetched = { raw, at: askedAt - (ageMs ?? 0), isAged: ageMs !== undefined };
    } catch (error) {
      fetched = { error: messageOf(error) };
    }
    feed.underWay--;
    if (turn < feed.applied || this.closed) return;
    [feed.applied, feed.fetched] = [turn, fetched];
    this.driver.step((state) => this.apply(state, feed));
  }

  private apply(state: State, read: Feed): void {
    const changed: string[] = [];
    for (const feed of this.feeds.values()) {
      if (!feed.fetched || (feed !== read && !feed.rules.decode?.sources.some((name) => changed.includes(name))))
        continue;
      const before = state.readings.get(feed.name);
      const after = this.readingOf(state, feed, feed.fetched, before);
      state.readings.set(feed.name, after);
      if (before?.value !== after.value || before?.error !== after.error) changed.push(feed.name);
    }
    sourcesChanged(state, changed);
    // The same value, only newer: that costs nothing its support, but an obligation may have waited for it.
    if (!changed.includes(read.name))
      review(
        state,
        [...(state.watchers.get(read.name) ?? [])].filter((watcher) => "record" in watcher),
      );
  }

  private readingOf(state: State, feed: Feed, fetched: Fetched, before: Reading | undefined): Reading {
    if ("error" in fetched) return { ...before, error: fetched.error };
    const { value, error } = this.decode(state, feed, fetched.raw);
    if (value === undefined) return { ...before, error };
    const kept =
      before?.value !== undefined && isDeepStrictEqual(before.value, value) ? before.value : deepFreeze(value);
    if (!feed.rules.updatedAt) return { value: kept, updatedAt: fetched.at };
    const stamped = attempt(feed.rules.updatedAt, {
      [feed.name]: kept,
      params: state.catalog.params,
      now: state.wall / 1000,
    });
    const wall = "value" in stamped ? instantOf(stamped.value) : undefined;
    if (wall === undefined) return { value: kept };
    // Setting the system's clock back must not make an update that has been seen before any younger.
    const at = Math.min(
      state.now - (state.wall - wall),
      feed.stamp?.wall === wall ? feed.stamp.at : Number.POSITIVE_INFINITY,
    );
    feed.stamp = { wall, at };
    return { value: kept, updatedAt: fetched.isAged && at <= state.now ? Math.min(at, fetched.at) : at };
  }

  private decode({ catalog, readings, wall }: State, { rules: { decode } }: Feed, raw: Json): Reading {
    if (!decode) return { value: raw };
    const missing = decode.sources.find((name) => readings.get(name)?.value === undefined);
    if (missing) return { error: `it needs ${missing}, which cannot be read` };
    const others = Object.fromEntries(decode.sources.map((name) => [name, readings.get(name)?.value]));
    try {
      return { value: decode.evaluate({ ...others, raw, params: catalog.params, now: wall / 1000 }) };
    } catch (error) {
      return { error: messageOf(error) };
    }
  }

  private isWanted(name: string): boolean {
    if (this.driver.state.watchers.get(name)?.size) return true;
    for (const follower of this.followers) if (follower.name === name) return true;
    return false;
  }

  private keepPolling(): void {
    for (const [name, watchers] of this.driver.state.watchers) {
      const everyMs = name === clockSource ? clockTickMs : this.feeds.get(name)?.source.pollMs;
      if (this.closed || everyMs === undefined || this.polls.has(name) || !this.isWanted(name)) continue;
      const poll = (): void => {
        this.polls.delete(name);
        if (watchers.size > 0 && name === clockSource) this.driver.step((state) => sourcesChanged(state, [name]));
        else if (this.isWanted(name) && this.feeds.get(name)?.underWay === 0) void this.refresh([name]);
        this.keepPolling();
      };
      this.polls.set(name, this.driver.ports.clock.after(everyMs, poll));
    }
  }
}
