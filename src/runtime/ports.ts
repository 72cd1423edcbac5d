// All that the runtime takes from outside. A test, or a seeded scheduler, can play any of it.

import type { Catalog } from "../core/catalog.js";
import type { Entry } from "../core/entries.js";
import type { Call } from "../core/gate.js";
import type { Json } from "../core/json.js";
import type { Code, Reading } from "../core/model.js";
import type { Outcome } from "../core/outcomes.js";
import type { Ledger } from "../ledger/ledger.js";
import type { Redact } from "./secrets.js";

export type { Call, Outcome };

export type Cancel = () => void;

export interface Clock {
  /** Monotonic milliseconds. */
  now(): number;
  /** Epoch milliseconds. */
  wall(): number;
  /** With no delay, it runs once the work at hand is done. */
  after(ms: number, run: () => void): Cancel;
}

export interface Sample {
  readonly value: Json;
  /** How old the value already is. The catalog's `updated_at` can only make it older. */
  readonly ageMs?: number;
}

/** Tells one call from every other, also after a restart. */
export type CallName = Pick<Call, "bundle" | "id" | "type" | "generation">;

/** What the gate does for a source or an adapter that has more on its hands than single calls. */
export interface GateServices {
  /** What was last kept under this name, by this gate or by one before it on the same ledger. */
  kept(name: string): Promise<Json | undefined>;
  /** Goes into the ledger's next commit. From `prepare`, that is no later than the call's spend. */
  keep(name: string, value: Json, by?: string): void;
  /** Keeps a source read until the signal is aborted, and gives a way to its newest reading. A slow one is not waited for. */
  follow(source: string, signal: AbortSignal): Promise<() => Reading>;
  /** Calls the operator: in the log, and by the catalog's `alert`. */
  alert(text: string): void;
  /** Tells the agent and the ledger of a stop that the adapter made by itself. */
  reportStop(call: CallName, note: string): Promise<void>;
  /** True once the gate is on its way out, or has been replaced. Begin nothing then that needs watching. */
  isClosing(): boolean;
}

/** One line of `halo doctor`. One that is `ok` with a `caution` blocks nothing, and is worth changing. */
export interface Finding {
  readonly ok: boolean;
  readonly caution?: boolean;
  readonly about: string;
  readonly text: string;
}

export interface Source {
  /** Runs once, before the gate takes any call. */
  attach?(services: GateServices): Promise<void>;
  /** Rejects, with a cause fit for the agent to read, when there is no value. It must not hang. */
  read(): Promise<Sample>;
  /** How often to read while something waits on it. */
  readonly pollMs?: number;
  /** For a source that knows when it has changed. */
  subscribe?(changed: () => void): void;
  /** For a source that a person sets. */
  set?(value: Json): void;
  /** With this, what was set survives a restart: it is given back with its age. Without a value, the source is unset. */
  restore?(value: Json | undefined, ageMs: number): void;
  /** For `halo doctor`. It changes nothing. */
  diagnose?(): Promise<readonly Finding[]>;
  /** What an operator can ask of it, by name. Each gives lines to print, or throws a Refusal. No tool reaches them. */
  readonly commands?: Readonly<Record<string, (given: Json, by: string) => Promise<readonly string[]>>>;
  close?(): void | Promise<void>;
}

export interface Sending {
  /** Aborted when the action has been ended: send nothing more for it. */
  readonly signal: AbortSignal;
  /** Says that the call was taken, for an adapter that then goes on to watch its effect. */
  accepted(): void;
  /** Adds to the `warning` that the agent and the ledger get. */
  warn?(words: string): void;
}

/** An adapter, or an output. `send` must never repeat a call; if it throws, the outcome is unknown. */
export interface Adapter {
  /** Runs once, before the gate takes any call. */
  attach?(services: GateServices): Promise<void>;
  /** Gets ready, as by connecting. It runs before the gate's checks, so that `send` need not wait after them. */
  prepare?(call: CallName): Promise<unknown>;
  send(call: Call, sending: Sending): Promise<Outcome>;
  /** Stops what a call began, and says in words what came of that. The agent's answer waits for it. It needs no token and no ledger. */
  stop?(call: Call, cause?: Code): Promise<string>;
  close?(): void | Promise<void>;
}

export type Log = Record<"info" | "warn" | "error", (fields: object, message: string) => void>;

export interface Ports {
  readonly catalog: Catalog;
  readonly clock: Clock;
  /** A new id that cannot be guessed. */
  readonly newId: () => string;
  readonly ledger: Ledger;
  readonly sources: ReadonlyMap<string, Source>;
  readonly adapters: ReadonlyMap<string, Adapter>;
  readonly outputs: ReadonlyMap<string, Adapter>;
  readonly log: Log;
  readonly limits?: Limits;
  /** Applied to all that goes into the ledger. */
  readonly redact?: Redact;
  readonly abridge?: (entry: Entry) => Entry;
}

/** For each agent. */
export interface Limits {
  readonly callsPerSecond: number;
  readonly burst: number;
  /** Components that wait or run. */
  readonly waiting: number;
}
