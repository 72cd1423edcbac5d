// The gate's checks. The runtime reads the sources before `spend`, and makes the spend durable before `leave`.

import { witnessOf } from "./admission.js";
import { moveApproval, unapproved } from "./approvals.js";
import { block, type Loss } from "./blocking.js";
import { price, settle } from "./budgets.js";
import { callBegins, noteCall } from "./history.js";
import type { Json, JsonObject } from "./json.js";
import { ancestorsOf, fellWith } from "./lineage.js";
import { type Charge, type Component, isBlocked, type Token, type Witness } from "./model.js";
import { pausedFor } from "./pause.js";
import { overdue } from "./review.js";
import { record, type State } from "./state.js";
import { lostSupport, standing } from "./support.js";
import { moveTo } from "./waiting.js";

/** What an adapter or an output is handed. */
export interface Call {
  readonly bundle: string;
  readonly id: string;
  readonly type: string;
  readonly payload: JsonObject;
  readonly digest: string;
  readonly generation: number;
  readonly sequence: number;
  readonly binding: string;
  /** With replicas: a downstream that refuses a lower one than it has seen shuts out a gate that was replaced. */
  readonly fencing?: number;
  /** The gate sent it by itself, so no agent will read what comes of it. */
  readonly unattended?: true;
  readonly certificate?: Json;
  /** What the gate attached from trusted state. */
  readonly value?: Json;
  readonly window?: { readonly index: number; readonly count: number; readonly value: Json };
}

type Verdict =
  | { readonly pass: true; readonly attached?: Json; readonly charges?: readonly Charge[] }
  | { readonly pass: false; readonly losses: readonly Loss[] };

/** Its parts are never changed in place, so the same part is the same object, and nothing has to be hashed again. */
const isSameWitness = (a: Witness, b: Witness): boolean =>
  a.digest === b.digest &&
  a.bound === b.bound &&
  a.certificate === b.certificate &&
  a.window === b.window &&
  a.catalog.digest === b.catalog.digest;

/** Whether this token is the one that may take the component, or its next window, through the gate now. */
function isCurrent(state: State, component: Component, token: Token): boolean {
  const { bundle, slot, stage, window, unmet, generation } = component;
  return (
    bundle.components[slot] === component &&
    stage === (window === 0 ? "waiting" : "running") &&
    unmet === 0 &&
    token === component.token &&
    token.generation === generation &&
    isSameWitness(token.witness, witnessOf(state, component))
  );
}

/** Steps 2 and 4: every rule and the timing, and the support of every ancestor. */
function check(state: State, component: Component): Verdict {
  const { rules } = component;
  if (!rules) return { pass: false, losses: [] };
  const support = standing(state, component, rules).checks(rules.preconditions).interval();
  const attached = rules.attach && support.value("value", rules.attach);
  const priced = component.token?.state === "unused" ? price(state, component, rules, support.variables) : undefined;
  const own = [
    ...support.reasons,
    ...overdue(state, component),
    ...pausedFor(state, component),
    ...unapproved(component, rules, support.variables),
    ...(priced?.reasons ?? []),
  ];
  const losses: Loss[] = [];
  // Prerequisites need support only until their dependent has left, which a rolling action did with its first window.
  for (const ancestor of component.window === 0 ? ancestorsOf(component) : []) {
    const reasons = isBlocked(ancestor) ? [] : lostSupport(state, ancestor);
    if (reasons.length > 0) losses.push([ancestor, reasons]);
    if (isBlocked(ancestor)) own.push(fellWith(ancestor));
  }
  if (own.length > 0) losses.push([component, own]);
  return losses.length > 0 ? { pass: false, losses } : { pass: true, attached, charges: priced?.charges };
}

/** The whole check, which changes nothing. Undefined for a token that has no say any more. */
export const verdictOn = (state: State, component: Component, token: Token): Verdict | undefined =>
  isCurrent(state, component, token) ? check(state, component) : undefined;

/** Steps 2 and 3. Of two that race for a token, one gets it. */
export function spend(state: State, component: Component): Token | undefined {
  const { token, bundle, slot, generation, window } = component;
  const verdict = token?.state === "unused" ? verdictOn(state, component, token) : undefined;
  if (!token || !verdict) return undefined;
  if (!verdict.pass) {
    block(state, verdict.losses);
    return undefined;
  }
  token.state = "spent";
  token.charges = verdict.charges;
  const { sequence, binding } = token;
  settle(state, "charged", sequence, token.charges);
  callBegins(state, component);
  record(state, bundle, { kind: "spent", bundle: bundle.id, slot, generation, window, sequence, binding });
  return token;
}

/** Step 4. The caller must hand the call to the adapter in this same synchronous step. */
export function leave(state: State, component: Component, token: Token): Call | undefined {
  const verdict = token.state === "spent" ? verdictOn(state, component, token) : undefined;
  if (!verdict) return undefined;
  token.state = "used";
  if (!verdict.pass) {
    block(state, verdict.losses);
    return undefined;
  }
  const { bundle, id, type, payload, generation, certificate, window, windows, rules } = component;
  if (component.approval?.state === "granted") moveApproval(state, component, "used");
  component.busy++;
  noteCall(state, component, { hasLeft: true });
  component.result = verdict.attached;
  moveTo(state, component, "running", rules?.kind === "action" ? "dispatched" : "pending");
  return {
    bundle: bundle.id,
    id,
    type,
    payload,
    digest: token.witness.digest,
    generation,
    sequence: token.sequence,
    binding: token.binding,
    certificate: certificate ?? undefined,
    value: verdict.attached,
    window: windows.length > 0 ? { index: window, count: windows.length, value: windows[window] ?? null } : undefined,
  };
}

/** A token that was spent has led to no call. */
export function unsent(state: State, token: Token): void {
  settle(state, "refunded", token.sequence, token.charges);
  token.charges = undefined;
}

/** Step 3 failed: without a spend on disk there is no call. */
export function spendFailed(state: State, component: Component, cause: string): void {
  if (component.stage === "over") return;
  const message = `The ledger cannot be written (${cause}), so it was not sent. Tell the operator.`;
  block(state, [[component, [{ code: "ledger_unavailable", message, route: component.rules?.route }]]]);
}
