import type { TypeRules } from "./catalog.js";
import type { Json, JsonObject } from "./json.js";
import type { Milestone, Phase } from "./phases.js";

export type Code =
  | "malformed"
  | "unknown_type"
  | "invalid_payload"
  | "duplicate_id"
  | "missing_prerequisite"
  | "invalid_prerequisite"
  | "cycle"
  | "no_basis"
  | "drift"
  | "unavailable"
  | "stale"
  | "check_failed"
  | "interval_uncovered"
  | "prerequisite_blocked"
  | "adapter_failed"
  | "outcome_unknown"
  | "not_observed"
  | "cancelled"
  | "preempted"
  | "expired"
  | "restarted"
  | "not_approved"
  | "over_budget"
  | "paused"
  | "ledger_unavailable";

export interface Reason {
  readonly code: Code;
  readonly message: string;
  readonly check?: string;
  /** The id of the prerequisite whose reason this was, when it is inherited. */
  readonly of?: string;
  /** The route that may recover from it. A reason without one is terminal. */
  readonly route?: string;
  /** The sources or fields that must change or be looked at again. */
  readonly support?: readonly string[];
}

export type Prerequisite = { readonly id: string; readonly phase: Milestone };

/** A component as the agent sent it, judged for form alone. */
export interface Candidate {
  readonly id: string;
  readonly type: string;
  readonly payload: JsonObject;
  readonly requires: readonly Prerequisite[];
  /** Absent when the component is too malformed to have a canonical form. */
  readonly digest?: string;
  readonly reasons: readonly Reason[];
}

export interface Witness {
  readonly digest: string;
  readonly bound: JsonObject;
  readonly certificate: Json;
  readonly catalog: { readonly version: string; readonly digest: string };
  readonly window: number;
}

/** The right to one adapter call. It moves from unused to spent to used, and never back. */
export interface Token {
  readonly witness: Witness;
  readonly sequence: number;
  readonly binding: string;
  readonly generation: number;
  state: "unused" | "spent" | "used";
  /** What spending it took from budgets. */
  charges?: readonly Charge[];
}

export type Charge = { readonly account: string; readonly millionths: number };

export interface Approval {
  readonly state: "waiting" | "granted" | "used" | "denied" | "revoked";
  readonly by?: string;
  /** While it waits or is granted: its end on the monotonic clock, and in epoch milliseconds. */
  readonly deadline?: number;
  readonly expiresAt?: number;
}

export interface Edge {
  readonly component: Component;
  readonly phase: Milestone;
}

/** One generation of a component. Recovery puts a new one in its slot. */
export interface Component extends Candidate {
  readonly bundle: Bundle;
  readonly slot: number;
  readonly generation: number;
  readonly rules: TypeRules | undefined;
  phase: Phase;
  /** Unlike the phase, this also tells a message that is on its way from one that waits. */
  stage: "waiting" | "running" | "over";
  reasons: readonly Reason[];
  /** Its place in the order sent, and in an order that puts prerequisites first. */
  turn: number;
  rank: number;
  parents: Edge[];
  dependents: Edge[];
  /** Prerequisites that have not reached the phase named, and an approval that has not been given. */
  unmet: number;
  /** Dependents that wait, or that have a descendant that waits. */
  holds: number;
  /** Calls and stops that its adapter has not finished. */
  busy: number;
  accepted: boolean;
  /** The adapter is done, and the catalog's success condition has yet to be seen. */
  awaitsSuccess: boolean;
  bound: JsonObject;
  certificate: Json;
  window: number;
  windows: readonly Json[];
  token?: Token;
  approval?: Approval;
  /** When its wait expires, or its success must have been seen. */
  deadline: number;
  result?: Json;
  warning?: string;
  /** What came of telling it to stop, in its adapter's words. */
  stop?: string;
}

export type ObligationState =
  | "created"
  | "dispatched"
  | "external_support_received"
  | "ready_for_readmission"
  | "discharged"
  | "failed"
  | "expired";

export interface ObligationRecord {
  readonly id: string;
  readonly slot: number;
  readonly route: string;
  readonly assignee: string;
  readonly types: readonly string[];
  /** Epoch milliseconds, since it outlives a restart. */
  readonly createdAt: number;
  readonly expiresAt: number;
  state: ObligationState;
  told: boolean;
  reasons: readonly Reason[];
  attemptsUsed: number;
  attemptsLeft: number;
  /** The recoveries that were handed in, so that one sent again costs nothing. */
  retryKeys: readonly string[];
}

export interface Obligation {
  readonly bundle: Bundle;
  readonly record: ObligationRecord;
  readonly deadline: number;
}

export interface Bundle {
  readonly id: string;
  readonly agent: string;
  readonly retryKey: string;
  /** Epoch milliseconds. */
  readonly admittedAt: number;
  readonly components: Component[];
  readonly obligations: Obligation[];
  /** Each slot's newest obligation. */
  readonly obligationAt: Map<number, Obligation>;
  /** Components that wait or run, and obligations that are open. */
  active: number;
  open: number;
  /** Actions that were told to stop, and whose adapters have not yet said what came of it. */
  stopping: number;
}

/** What is held of one source. */
export interface Reading {
  /** The last value that could be read. */
  readonly value?: Json;
  /** Why the newest read failed, if it did. */
  readonly error?: string;
  /** On the monotonic clock. Absent when the value carries no usable stamp. */
  readonly updatedAt?: number;
}

/** The values that an agent was shown, by source. */
export type Basis = ReadonlyMap<string, Json>;

export const isBlocked = ({ phase }: Component): boolean =>
  phase === "withheld" || phase === "invalidated" || phase === "failed";

export const isSettled = ({ active, stopping }: Bundle): boolean => active === 0 && stopping === 0;

export const isOpen = ({ state }: ObligationRecord): boolean =>
  state !== "discharged" && state !== "failed" && state !== "expired";
