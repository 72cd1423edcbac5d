import type { Catalog } from "./catalog.js";
import type { Entry } from "./entries.js";
import type { Json } from "./json.js";
import type { Bundle, Component, Obligation, Reading } from "./model.js";

export type Watcher = Component | Obligation;

/** Stands among the sources for rules that read `now`. No source can have this name. */
export const clockSource = "now";

/** Stands among them for rules over earlier calls, in a catalog that has those. */
export const historySource = "history";

/** Times are epoch seconds, and 0 before the first call. `began` and `value` are of the call that began last. */
export type Tally = { readonly count: number; readonly began: number; readonly ended: number; readonly value: Json };

export interface History {
  /** Of the calls that have ended. */
  readonly tallies: Map<string, Tally>;
  /** Those that are under way, each with its value under every name that it counts as sent for. */
  readonly calls: Map<Component, { began: number; values: Map<string, Json>; hasLeft: boolean; result?: Json }>;
  latest: number;
  hasChanged: boolean;
}

export interface Resource {
  /** The action that runs on it, and those that it preempted and whose adapters have not fallen silent yet. */
  readonly holders: Set<Component>;
  /** Every action that waits for it or runs on it, and those of them that are ready. */
  readonly users: Set<Component>;
  readonly ready: Set<Component>;
  /** Those that became ready during this step, and preempt. */
  readonly preemptors: Set<Component>;
}

/** What a budget has been charged. */
export interface Account {
  /** By sequence, oldest first. */
  readonly charges: Map<number, { readonly at: number; readonly millionths: number }>;
  total: number;
}

/** What a step of the core asks the runtime to do. */
export interface Outbox {
  readonly entries: Entry[];
  /** To be taken through the gate. */
  readonly ready: Component[];
  /** To be told to stop. */
  readonly stops: Component[];
  /** Their next deadline may have moved. */
  readonly timed: Set<Watcher>;
  readonly changed: Set<Bundle>;
}

/** All that the protocol knows. The runtime sets the time and the readings, calls a step, and empties the outbox. */
export interface State {
  readonly catalog: Catalog;
  /** Monotonic milliseconds, for ages and deadlines. */
  now: number;
  /** Epoch milliseconds, for expressions and records. */
  wall: number;
  readonly readings: Map<string, Reading>;
  readonly watchers: Map<string, Set<Watcher>>;
  readonly resources: Map<string, Resource>;
  /** Resources that may have fallen free during this step. */
  readonly contested: Set<Resource>;
  readonly accounts: Map<string, Account>;
  readonly history: History;
  pausedBy?: string;
  sequence: number;
  turns: number;
  outbox: Outbox;
}

export const emptyOutbox = (): Outbox => ({ entries: [], ready: [], stops: [], timed: new Set(), changed: new Set() });

export function createState(catalog: Catalog, lastSequence: number): State {
  return {
    catalog,
    now: 0,
    wall: 0,
    readings: new Map(),
    watchers: new Map([...catalog.sources.keys(), clockSource, historySource].map((name) => [name, new Set()])),
    resources: new Map(),
    contested: new Set(),
    accounts: new Map(),
    history: { tallies: new Map(), calls: new Map(), latest: 0, hasChanged: false },
    sequence: lastSequence,
    turns: 0,
    outbox: emptyOutbox(),
  };
}

export function record(state: State, bundle: Bundle, entry: Entry): void {
  state.outbox.entries.push(entry);
  state.outbox.changed.add(bundle);
}

export function watch(state: State, watcher: Watcher, sources: Iterable<string>): void {
  for (const source of sources) state.watchers.get(source)?.add(watcher);
  state.outbox.timed.add(watcher);
}

export function unwatch(state: State, watcher: Watcher): void {
  for (const watchers of state.watchers.values()) watchers.delete(watcher);
  state.outbox.timed.add(watcher);
}
