// What an agent is told: the shapes of the contract.
import { approvalId } from "../core/approvals.js";
import type { Json } from "../core/json.js";
import type { Approval, Bundle, Code, Component, Obligation, ObligationState, Reason } from "../core/model.js";
import { isOpen } from "../core/model.js";
import { blockedComponent, scopesOf } from "../core/obligations.js";
import type { Phase } from "../core/phases.js";
import { listed, quoted } from "../core/words.js";

export interface ReasonAnswer {
  readonly code: Code;
  readonly message: string;
  readonly check?: string;
}

export interface ComponentAnswer {
  readonly id: string;
  readonly type: string;
  readonly phase: Phase;
  readonly generation: number;
  readonly digest?: string;
  readonly reasons: readonly ReasonAnswer[];
  /** What its adapter gave back, or what the gate attached to it. */
  readonly result?: Json;
  readonly warning?: string;
  /** For an action that was ended while it ran: what came of stopping it. */
  readonly stop?: string;
  /** A person has to say yes before it leaves. */
  readonly approval?: {
    readonly id: string;
    readonly state: Approval["state"] | "lapsed";
    readonly expires_at?: string;
  };
}

export interface ObligationAnswer {
  readonly id: string;
  readonly bundle: string;
  readonly component: string;
  readonly state: ObligationState;
  readonly reasons: readonly ReasonAnswer[];
  readonly required_support: readonly string[];
  readonly scope: { readonly ids: readonly string[]; readonly types: readonly string[] };
  readonly assignee: string;
  readonly route: string;
  readonly expires_at: string;
  readonly attempts_left: number;
  readonly discharge: string;
  readonly next: string;
  /** A candidate from the route's handler. It has no authority until it is handed in and admitted. */
  readonly proposal?: Json;
}

export interface SourceAnswer {
  readonly available: boolean;
  readonly value?: Json;
  readonly age_ms?: number;
  readonly error?: string;
}

export interface Observation {
  readonly basis: string;
  readonly sources: Readonly<Record<string, SourceAnswer>>;
  readonly obligations: readonly ObligationAnswer[];
  /** Sources left out of a long answer, since they look as they did. The basis covers them. */
  readonly unchanged?: readonly string[];
  /** The limits in force, if the catalog has any. */
  readonly limits?: readonly string[];
  /** For short answers: the bound sources that differ from the basis that the agent passed. */
  readonly changed?: readonly string[];
  /** How many open obligations the list leaves out. */
  readonly obligations_omitted?: number;
}

export interface BundleAnswer {
  readonly bundle: string;
  readonly settled: boolean;
  readonly duplicate?: true;
  readonly components: readonly ComponentAnswer[];
  readonly obligations: readonly ObligationAnswer[];
  readonly observation?: Observation;
}

const reasonAnswer = ({ code, message, check }: Reason): ReasonAnswer =>
  check ? { code, message, check } : { code, message };

export function componentAnswer(component: Component): ComponentAnswer {
  const { id, type, phase, generation, digest, reasons, result, warning, stop } = component;
  return {
    id,
    type,
    phase,
    generation,
    digest,
    reasons: reasons.map(reasonAnswer),
    result,
    warning,
    stop,
    approval: approvalAnswer(component),
  };
}

function approvalAnswer(component: Component): ComponentAnswer["approval"] {
  const { approval, stage } = component;
  if (!approval) return undefined;
  const isLive = approval.state === "waiting" || approval.state === "granted";
  if (isLive && stage === "over") return { id: approvalId(component), state: "lapsed" };
  return {
    id: approvalId(component),
    state: approval.state,
    expires_at: approval.expiresAt === undefined ? undefined : new Date(approval.expiresAt).toISOString(),
  };
}

export function obligationAnswers(
  obligations: readonly Obligation[],
  proposalFor: (obligation: Obligation) => Json | undefined,
): ObligationAnswer[] {
  const scopes = new Map<Bundle, ReturnType<typeof scopesOf>>();
  return obligations.map((obligation) => {
    const { bundle, record } = obligation;
    const scopeOf = scopes.get(bundle) ?? scopesOf(bundle);
    scopes.set(bundle, scopeOf);
    const { id } = blockedComponent(obligation);
    const ids = isOpen(record) ? scopeOf(obligation).map((component) => component.id) : [id];
    const proposal = isOpen(record) ? proposalFor(obligation) : undefined;
    return {
      id: record.id,
      bundle: bundle.id,
      component: id,
      state: record.state,
      reasons: record.reasons.map(reasonAnswer),
      required_support: supportOf(obligation),
      scope: { ids, types: record.types },
      assignee: record.assignee,
      route: record.route,
      expires_at: new Date(Math.min(record.expiresAt, 8.64e15)).toISOString(),
      attempts_left: record.attemptsLeft,
      discharge: `A new ${quoted(id)} is retained.`,
      next: nextStep(obligation, ids, proposal !== undefined),
      proposal,
    };
  });
}

const supportOf = ({ record }: Obligation): string[] => [
  ...new Set(record.reasons.flatMap(({ support }) => support ?? [])),
];

function nextStep(obligation: Obligation, [id, ...descendants]: readonly string[], hasProposal: boolean): string {
  const { state, assignee } = obligation.record;
  if (state === "discharged") return "Nothing.";
  if (!isOpen(obligation.record)) return "It is closed. Observe, and submit a new bundle if the work is still wanted.";
  const others = descendants.length > 0 ? `, with ${listed(descendants, 8)} if still wanted` : "";
  const call = (what: string): string => `halo_recover with the newest basis and ${what}${others}.`;
  if (hasProposal) return `Call ${call("the proposal")}`;
  if (state === "ready_for_readmission")
    return `Check the newest observation, then call ${call(`a new ${quoted(id)}`)}`;
  const support = supportOf(obligation);
  const cause = support.length > 0 ? `for ${listed(support, 4)} to change` : "until the reason is gone";
  const wait = assignee === "agent" ? cause : `for the ${assignee} to put it right`;
  return `Change the plan, or wait ${wait} (halo_status shows when it is ready). Then call ${call(`a new ${quoted(id)}`)}`;
}
