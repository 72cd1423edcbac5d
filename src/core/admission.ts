// Admission, steps 3 to 5: support, closure and binding.
import { moveApproval, needsApproval } from "./approvals.js";
import { price } from "./budgets.js";
import type { TypeRules } from "./catalog.js";
import { canonical, deepFreeze, sha256 } from "./digest.js";
import type { JudgedComponent } from "./entries.js";
import { reachable, sorted } from "./graph.js";
import { fellWith, parentsOf } from "./lineage.js";
import {
  type Basis,
  type Bundle,
  type Candidate,
  type Component,
  isBlocked,
  type Reason,
  type Witness,
} from "./model.js";
import { openObligation } from "./obligations.js";
import { pausedFor } from "./pause.js";
import { record, type State } from "./state.js";
import { inherited, lostSupport, Support } from "./support.js";
import { startWaiting } from "./waiting.js";
import { quoted } from "./words.js";

export type Envelope = Pick<Bundle, "id" | "agent" | "retryKey" | "admittedAt">;

export function createBundle({ id, agent, retryKey, admittedAt }: Envelope): Bundle {
  return {
    id,
    agent,
    retryKey,
    admittedAt,
    components: [],
    obligations: [],
    obligationAt: new Map(),
    active: 0,
    open: 0,
    stopping: 0,
  };
}

export function createComponent(
  state: State,
  bundle: Bundle,
  candidate: Candidate,
  slot: number,
  generation: number,
): Component {
  const { id, type, payload, requires, digest, reasons } = candidate;
  return {
    id,
    type,
    payload,
    requires,
    digest,
    reasons,
    bundle,
    slot,
    generation,
    rules: state.catalog.types.get(type),
    phase: "retained",
    stage: "waiting",
    turn: 0,
    rank: 0,
    parents: [],
    dependents: [],
    unmet: 0,
    holds: 0,
    busy: 0,
    accepted: false,
    awaitsSuccess: false,
    bound: {},
    certificate: null,
    window: 0,
    windows: [],
    deadline: Number.POSITIVE_INFINITY,
  };
}

/** Judges a new bundle and changes nothing else, which is all that a dry run does. */
export function judgeBundle(
  state: State,
  envelope: Envelope,
  candidates: readonly Candidate[],
  basis: Basis | undefined,
): Bundle {
  const bundle = createBundle(envelope);
  for (const [slot, candidate] of candidates.entries())
    bundle.components.push(createComponent(state, bundle, candidate, slot, 1));
  judge(state, bundle, bundle.components, basis);
  return bundle;
}

export function admit(
  state: State,
  envelope: Envelope,
  candidates: readonly Candidate[],
  basis: Basis | undefined,
): Bundle {
  const bundle = judgeBundle(state, envelope, candidates, basis);
  const { id, agent, retryKey, admittedAt } = bundle;
  record(state, bundle, { kind: "received", bundle: id, agent, retryKey, admittedAt });
  enact(state, bundle, bundle.components);
  for (const component of bundle.components) if (isBlocked(component)) openObligation(state, component);
  return bundle;
}

export function linkToParents(bundle: Bundle, components: Iterable<Component>): void {
  const byId = new Map(bundle.components.map((component) => [component.id, component]));
  for (const component of components) {
    component.parents = [];
    for (const { id, phase } of component.requires) {
      const parent = byId.get(id);
      if (parent) component.parents.push({ component: parent, phase });
    }
  }
}

/** What a component hands down to its dependents while a bundle is judged. */
interface Legacy {
  /** An ancestor, or itself, that is blocked. */
  readonly blocked?: Component;
  /** An ancestor, or itself, that has left and is no longer supported. */
  readonly lapsed?: { readonly component: Component; readonly reasons: readonly Reason[] };
  readonly unfinishedAction: boolean;
  /** The last unfinished action with a certificate. */
  readonly certified?: Component;
}

/** Steps 3 and 4. Prerequisites come first, so one pass over components and edges reaches the greatest retained set. */
export function judge(state: State, bundle: Bundle, components: readonly Component[], basis: Basis | undefined): void {
  linkToParents(bundle, components);
  const fresh = new Set(components);
  const legacies = new Map<Component, Legacy>();
  const disordered: Disordered = new Map();
  for (const component of components) component.turn = ++state.turns;
  for (const component of sorted(reachable(components, parentsOf), parentsOf).order) {
    const above = gather(component, legacies);
    let { lapsed } = above;
    if (fresh.has(component)) {
      component.rank = ++state.turns;
      decide(state, component, above, basis, disordered);
      lapsed = undefined;
    } else if (!lapsed && !isBlocked(component)) {
      const reasons = lostSupport(state, component);
      if (reasons.length > 0) lapsed = { component, reasons };
    }
    const unfinished = component.rules?.kind === "action" && component.phase !== "observed_success";
    legacies.set(component, {
      blocked: isBlocked(component) || !component.rules ? component : above.blocked,
      lapsed,
      unfinishedAction: unfinished || above.unfinishedAction,
      certified: unfinished && component.certificate !== null ? component : above.certified,
    });
  }
}

function gather(component: Component, legacies: ReadonlyMap<Component, Legacy>): Legacy {
  let { blocked, lapsed, certified, unfinishedAction }: Legacy = { unfinishedAction: false };
  for (const edge of component.parents) {
    const legacy = legacies.get(edge.component);
    blocked ??= legacy?.blocked;
    lapsed ??= legacy?.lapsed;
    unfinishedAction ||= legacy?.unfinishedAction ?? false;
    if (legacy?.certified && legacy.certified.rank > (certified?.rank ?? -1)) certified = legacy.certified;
  }
  return { blocked, lapsed, certified, unfinishedAction };
}

/** By resource: an action that failed a precondition because it was not told to follow the one listed before it. */
type Disordered = Map<string | undefined, Component>;

/** Its author plainly meant the list as an order, so what comes later must not go ahead without it. */
function outOfOrder({ rules, requires, slot }: Component, disordered: Disordered): Reason[] {
  const skipped = requires.length === 0 ? disordered.get(rules?.resource) : undefined;
  if (!skipped || skipped.slot > slot) return [];
  const message = `It is listed after ${quoted(skipped.id)}, which is blocked, and requires nothing. Give it requires, or submit with in_order: true. To do it now, send it alone.`;
  return [{ code: "missing_prerequisite", message }];
}

function decide(
  state: State,
  component: Component,
  above: Legacy,
  basis: Basis | undefined,
  disordered: Disordered,
): void {
  const { rules } = component;
  const reasons = [...component.reasons];
  if (rules && reasons.length === 0) {
    const support = new Support(state, component, rules);
    component.certificate = deepFreeze(support.certify(above.certified?.certificate ?? null));
    component.windows = deepFreeze(support.windows());
    component.bound = deepFreeze(support.seenIn(basis));
    support.fresh().checks(rules.checks).bind().interval();
    reasons.push(...outOfOrder(component, disordered));
    if (!above.unfinishedAction && rules.preconditions.length > 0) {
      const [advice, known] = [hint(component, rules), support.reasons.length];
      const hasFailed = support.checks(rules.preconditions, advice).reasons.length > known;
      const isAfterAnother = (other: Component): boolean =>
        other.slot < component.slot && other.rules?.resource === rules.resource && other.stage !== "over";
      if (hasFailed && advice && component.bundle.components.some(isAfterAnother))
        disordered.set(rules.resource, component);
    }
    reasons.push(...support.reasons, ...pausedFor(state, component));
    // An amount may rest on a source that has just been found unreadable, which would only be said twice.
    if (!reasons.some(({ code }) => code === "unavailable"))
      reasons.push(...price(state, component, rules, support.variables).reasons);
    if (reasons.length === 0 && !above.blocked && !above.lapsed && needsApproval(rules, support.variables))
      component.approval = { state: "waiting" };
  }
  if (above.blocked) reasons.push(fellWith(above.blocked));
  else if (above.lapsed) reasons.push(...inherited(above.lapsed.reasons, above.lapsed.component, component));
  component.reasons = reasons;
  if (reasons.length > 0) [component.phase, component.stage] = ["withheld", "over"];
}

/** A precondition often fails only because the action that makes it true was not named as a prerequisite. */
function hint({ bundle, slot, id }: Component, { resource }: TypeRules): string {
  if (resource === undefined) return "";
  const fits = (other: Component): boolean =>
    other.slot !== slot &&
    other.rules?.resource === resource &&
    other.stage !== "over" &&
    !other.requires.some((entry) => entry.id === id);
  const beside =
    bundle.components.findLast((other) => other.slot < slot && fits(other)) ?? bundle.components.find(fits);
  return beside ? ` If it is meant to follow ${quoted(beside.id)} (${beside.type}), add that id to its requires.` : "";
}

export function witnessOf({ catalog }: State, { digest = "", bound, certificate, window }: Component): Witness {
  return { digest, bound, certificate, window, catalog: { version: catalog.version, digest: catalog.digest } };
}

/** The digest of `{sequence, witness}`. Its keys are written in canonical order here, which spares sorting them for every component. */
function bindingOf({ bound, catalog, certificate, digest, window }: Witness, sequence: number): string {
  const ofCatalog = `{"digest":"${catalog.digest}","version":${JSON.stringify(catalog.version)}}`;
  return sha256(
    `{"sequence":${sequence},"witness":{"bound":${canonical(bound)},"catalog":${ofCatalog},"certificate":${canonical(certificate)},"digest":"${digest}","window":${window}}}`,
  );
}

/** Step 5. Messages get a token too: it is what keeps them from being emitted twice. */
export function bind(state: State, component: Component): void {
  const witness = witnessOf(state, component);
  const sequence = ++state.sequence;
  const binding = bindingOf(witness, sequence);
  component.token = { witness, sequence, binding, generation: component.generation, state: "unused" };
}

/** Binds what was retained, records the judgement, and lets the wait begin. */
export function enact(state: State, bundle: Bundle, components: readonly Component[]): void {
  const retained = components.filter((component) => !isBlocked(component));
  for (const component of retained) {
    bind(state, component);
    component.phase = "pending";
  }
  const { name, version, digest } = state.catalog;
  record(state, bundle, {
    kind: "judged",
    bundle: bundle.id,
    catalog: { name, version, digest },
    components: components.map(asJudged),
    sequence: state.sequence,
  });
  for (const component of retained) if (component.approval) moveApproval(state, component, "waiting");
  startWaiting(state, retained);
}

function asJudged(component: Component): JudgedComponent {
  const { slot, id, type, payload, requires, digest, generation, phase, reasons, bound, certificate, token } =
    component;
  const [sequence, binding] = [token?.sequence, token?.binding];
  return {
    slot,
    id,
    type,
    payload,
    requires,
    digest,
    generation,
    phase,
    reasons,
    bound,
    certificate,
    sequence,
    binding,
  };
}
