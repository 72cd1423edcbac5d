// All that the runtime takes from outside. A test, or a seeded scheduler, can play any of it.

import type { Catalog } from "../core/catalog.js";
import type { Call } from "../core/gate.js";
import type { Code, Json } from "../core/model.js";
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

export interface Source {
  /** Rejects, with a cause fit for the agent to read, when there is no value. It must not hang. */
  read(): Promise<Sample>;
  /** How often to read while something waits on it. */
  readonly pollMs?: number;
  /** For a source that knows when it has changed. */
  subscribe?(changed: () => void): void;
  /** For a source that a person sets. */
  set?(value: Json): void;
  close?(): void | Promise<void>;
}

export interface Sending {
  /** Aborted when the action has been ended: send nothing more for it. */
  readonly signal: AbortSignal;
  /** Says that the call was taken, for an adapter that then goes on to watch its effect. */
  accepted(): void;
}

/** An adapter, or an output. `send` must never repeat a call; if it throws, the outcome is unknown. */
export interface Adapter {
  /** Gets ready, as by connecting. It runs before the gate's checks, so that `send` need not wait after them. */
  prepare?(): Promise<unknown>;
  send(call: Call, sending: Sending): Promise<Outcome>;
  /** Stops what a call began, and says in words what it did. It needs no token and no ledger. */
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
}

/** For each agent. */
export interface Limits {
  readonly callsPerSecond: number;
  readonly burst: number;
  /** Components that wait or run. */
  readonly waiting: number;
}
