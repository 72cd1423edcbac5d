// Recovery: fresh candidates for an obligation's scope, through all of admission as the next generation.
import { createComponent, enact, judge } from "./admission.js";
import { judgeForm } from "./form.js";
import { reachable } from "./graph.js";
import { parentsOf } from "./lineage.js";
import { type Basis, type Candidate, type Component, isBlocked, isOpen, type Obligation } from "./model.js";
import {
  blockedComponent,
  moveObligation,
  openObligation,
  ownReasons,
  reviewObligation,
  scopesOf,
  watchObligation,
} from "./obligations.js";
import { Refusal } from "./refusal.js";
import type { State } from "./state.js";
import { listed, quoted } from "./words.js";

export function judgeCandidates({ catalog }: State, { bundle }: Obligation, sent: readonly unknown[]): Candidate[] {
  return judgeForm(catalog, sent, new Map(bundle.components.map((component) => [component.id, component])));
}

/** The sources that a recovery needs: those of its candidates, and of what they require elsewhere in the bundle. */
export function recoveryFootprint(
  { catalog }: State,
  { bundle }: Obligation,
  candidates: readonly Candidate[],
): string[] {
  const required = new Set(candidates.flatMap(({ requires }) => requires.map(({ id }) => id)));
  const elsewhere = reachable(
    bundle.components.filter((other) => required.has(other.id) && !isBlocked(other)),
    parentsOf,
  );
  return [...candidates, ...elsewhere].flatMap(({ type }) => catalog.types.get(type)?.footprint ?? []);
}

/** Pairs each candidate with the component that it replaces, or refuses them all. */
export function withinScope(
  state: State,
  obligation: Obligation,
  candidates: readonly Candidate[],
): Map<Component, Candidate> {
  const { record, bundle } = obligation;
  if (state.now >= obligation.deadline) reviewObligation(state, obligation);
  if (!isOpen(record)) {
    throw new Refusal(
      "obligation_closed",
      `${record.id} is ${record.state}. See halo_status of ${bundle.id}, or submit a new bundle.`,
    );
  }
  const root = blockedComponent(obligation);
  const scope = new Map(scopesOf(bundle)(obligation).map((component) => [component.id, component]));
  const refuse = (cause: string): Refusal =>
    new Refusal(
      "out_of_scope",
      `${cause}. Nothing was changed. The scope of ${record.id} is: ${listed(scope.keys())}.`,
    );
  const pairs = new Map<Component, Candidate>();
  for (const candidate of candidates) {
    const old = scope.get(candidate.id);
    if (!old) throw refuse(`${quoted(candidate.id)} is not in the scope; send other work with halo_submit`);
    if (pairs.has(old)) throw refuse(`${quoted(candidate.id)} is handed in twice`);
    const types = old === root ? record.types : [old.type];
    if (!types.includes(candidate.type))
      throw refuse(`${quoted(old.id)} is given as ${quoted(candidate.type)}, and may only be: ${listed(types)}`);
    pairs.set(old, candidate);
  }
  if (!pairs.has(root)) throw refuse(`The blocked component ${quoted(root.id)} must be among the candidates`);
  return pairs;
}

export function recover(
  state: State,
  obligation: Obligation,
  candidates: readonly Candidate[],
  basis: Basis | undefined,
  retryKey: string,
): void {
  const { bundle, record } = obligation;
  const components = [...withinScope(state, obligation, candidates)].map(([{ slot, generation }, candidate]) => {
    const component = createComponent(state, bundle, candidate, slot, generation + 1);
    bundle.components[slot] = component;
    return component;
  });
  judge(state, bundle, components, basis);
  enact(state, bundle, components);
  record.retryKeys = [...record.retryKeys, retryKey];
  for (const component of components) {
    const own = bundle.obligationAt.get(component.slot);
    if (own && isOpen(own.record)) conclude(state, own, component, own === obligation);
    else if (isBlocked(component)) openObligation(state, component);
  }
  // Others may have waited only for a prerequisite that is now back.
  for (const other of bundle.obligations) reviewObligation(state, other);
}

/** Descendants that are handed in may have obligations of their own. One that only fell again has spent no attempt. */
function conclude(state: State, obligation: Obligation, component: Component, isNamed: boolean): void {
  const { record } = obligation;
  if (!isBlocked(component)) {
    moveObligation(state, obligation, "discharged");
    return;
  }
  if (!isNamed && ownReasons(component).length === 0) return;
  record.reasons = component.reasons;
  record.attemptsUsed++;
  record.attemptsLeft--;
  const terminal = component.reasons.some(({ code, route }) => code === "check_failed" && route === undefined);
  moveObligation(
    state,
    obligation,
    terminal || record.attemptsLeft === 0 ? "failed" : record.told ? "dispatched" : "created",
  );
  watchObligation(state, obligation);
}
