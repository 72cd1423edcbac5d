// An obligation records why a component is blocked and what may replace it. It grants nothing.
import { price } from "./budgets.js";
import { reachable } from "./graph.js";
import { ancestorsOf, fellWith, footprintWithAncestors } from "./lineage.js";
import {
  type Bundle,
  type Component,
  isBlocked,
  isOpen,
  type Obligation,
  type ObligationRecord,
  type ObligationState,
  type Reason,
} from "./model.js";
import { pausedFor } from "./pause.js";
import { clockSource, record, type State, unwatch, watch } from "./state.js";
import { freshUntil, lostSupport, Support } from "./support.js";

export const ownReasons = ({ reasons }: Component): Reason[] =>
  reasons.filter(({ code }) => code !== "prerequisite_blocked");

export function blockedComponent({ bundle, record }: Obligation): Component {
  const component = bundle.components[record.slot];
  if (!component) throw new Error(`obligation ${record.id} has no component`);
  return component;
}

/** A component blocked for reasons of its own, all of them recoverable, gets one obligation. */
export function openObligation(state: State, component: Component): void {
  const { bundle, slot } = component;
  const reasons = ownReasons(component);
  // A check's route knows more about the cause than the type's does.
  const name = (reasons.find(({ check }) => check) ?? reasons[0])?.route;
  const route = name === undefined ? undefined : state.catalog.routes.get(name);
  if (name === undefined || !route || reasons.some((reason) => reason.route === undefined)) return;
  const attemptsUsed = bundle.obligationAt.get(slot)?.record.attemptsUsed ?? 0;
  const attemptsLeft = Math.max(0, route.attempts - attemptsUsed);
  const obligation = adopt(state, bundle, {
    id: `${bundle.id}.${bundle.obligations.length + 1}`,
    slot,
    route: name,
    assignee: route.assignee,
    types: [...new Set([component.type, ...route.replaceWith])],
    createdAt: state.wall,
    expiresAt: state.wall + route.expiresMs,
    state: attemptsLeft > 0 ? "created" : "failed",
    told: false,
    reasons,
    attemptsUsed,
    attemptsLeft,
    retryKeys: [],
  });
  save(state, obligation);
  watchObligation(state, obligation);
}

/** Puts a record, new or read back, into its bundle. */
export function adopt(state: State, bundle: Bundle, record: ObligationRecord): Obligation {
  const obligation = { bundle, record, deadline: state.now + record.expiresAt - state.wall };
  bundle.obligations.push(obligation);
  bundle.obligationAt.set(record.slot, obligation);
  if (isOpen(record)) bundle.open++;
  return obligation;
}

export const obligationBundle = (id: string): string => id.slice(0, Math.max(0, id.lastIndexOf(".")));

export function watchObligation(state: State, obligation: Obligation): void {
  unwatch(state, obligation);
  if (!isOpen(obligation.record)) return;
  const component = blockedComponent(obligation);
  watch(state, obligation, footprintWithAncestors([component]));
  const readsClock = [component, ...ancestorsOf(component)].some(
    ({ rules }) => rules && (rules.readsClock || rules.timing.mode === "interval" || rules.budgets.length > 0),
  );
  if (readsClock) watch(state, obligation, [clockSource]);
  reviewObligation(state, obligation);
}

export function save(state: State, { bundle, record: obligation }: Obligation): void {
  record(state, bundle, { kind: "obligation", bundle: bundle.id, obligation: { ...obligation } });
}

export function moveObligation(state: State, obligation: Obligation, to: ObligationState): void {
  obligation.record.state = to;
  save(state, obligation);
  state.outbox.timed.add(obligation);
  if (isOpen(obligation.record)) return;
  obligation.bundle.open--;
  unwatch(state, obligation);
}

/** Its assignee has been told. */
export function told(state: State, obligation: Obligation): void {
  const { record } = obligation;
  if (record.told || !isOpen(record)) return;
  record.told = true;
  moveObligation(state, obligation, record.state === "created" ? "dispatched" : record.state);
}

/** Says whether what was missing is there. Ready dispatches nothing, and is taken back if the support goes again. */
export function reviewObligation(state: State, obligation: Obligation): void {
  const { record } = obligation;
  if (!isOpen(record)) return;
  const to = state.now >= obligation.deadline ? "expired" : readiness(state, obligation);
  if (to !== record.state) moveObligation(state, obligation, to);
}

function readiness(state: State, obligation: Obligation): ObligationState {
  const { record } = obligation;
  const component = blockedComponent(obligation);
  const waiting = record.told ? "dispatched" : "created";
  const { rules } = component;
  if (!rules) return waiting;
  const ancestors = [...ancestorsOf(component)];
  const unfinished = ancestors.filter((other) => other.rules?.kind === "action" && other.phase !== "observed_success");
  const [before] = unfinished.filter(({ certificate }) => certificate !== null).sort((a, b) => b.rank - a.rank);
  // As at admission, with a look at what is held now for its basis.
  const support = new Support(state, { ...component, window: 0 }, rules, "waiting");
  support.certify(before?.certificate ?? null);
  support.windows();
  for (const expression of rules.bind) support.value("binding", expression, () => true);
  const missing = support.fresh().checks(rules.checks).interval().reasons;
  const failed = new Set(record.reasons.map(({ check }) => check));
  support.checks(rules.preconditions.filter(({ name }) => unfinished.length === 0 || failed.has(name)));
  missing.push(...pausedFor(state, component), ...price(state, component, rules, support.variables).reasons);
  for (const ancestor of ancestors.map(({ slot }) => obligation.bundle.components[slot] ?? component))
    missing.push(...(isBlocked(ancestor) ? [fellWith(ancestor)] : lostSupport(state, ancestor)));
  if (missing.length === 0) return "ready_for_readmission";
  const cameBack = (reason: Reason): boolean =>
    needsTheWorld.has(reason.code) &&
    !missing.some(({ code, check }) => code === "unavailable" || (code === reason.code && check === reason.check));
  return record.reasons.some(cameBack) ? "external_support_received" : waiting;
}

/** When one that is ready stops being so because evidence has aged, with no source changing. */
export function readyUntil(state: State, obligation: Obligation): number {
  if (obligation.record.state !== "ready_for_readmission") return Number.POSITIVE_INFINITY;
  const component = blockedComponent(obligation);
  const limits = [component, ...ancestorsOf(component)].flatMap(({ rules }) =>
    rules ? freshUntil(state, rules) + 1 : [],
  );
  return Math.min(...limits.filter((limit) => limit > state.now));
}

const needsTheWorld = new Set<Reason["code"]>(["check_failed", "stale", "unavailable", "interval_uncovered"]);

/** Gives the scope of any of a bundle's obligations: its component, and the blocked descendants that never left. */
export function scopesOf(bundle: Bundle): (obligation: Obligation) => Component[] {
  const dependents = new Map<string, Component[]>();
  for (const component of bundle.components) {
    for (const { id } of component.requires) dependents.get(id)?.push(component) ?? dependents.set(id, [component]);
  }
  const mayReturn = (component: Component): boolean =>
    isBlocked(component) &&
    component.phase !== "failed" &&
    component.id !== "" &&
    !component.reasons.some(({ code }) => code === "duplicate_id");
  return (obligation) => {
    const root = blockedComponent(obligation);
    return [...reachable([root], ({ id }) => dependents.get(id) ?? [])].filter(
      (other) => other === root || mayReturn(other),
    );
  };
}
