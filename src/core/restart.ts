// Reading a bundle back from the ledger. After a restart nothing from before has authority.
import { createBundle, createComponent, linkToParents } from "./admission.js";
import { canBeEnded, end, type Loss, tellToStop } from "./blocking.js";
import type { Entry } from "./entries.js";
import type { Bundle, Component, ObligationRecord, Reason } from "./model.js";
import { adopt, watchObligation } from "./obligations.js";
import { unknownOutcome } from "./outcomes.js";
import type { State } from "./state.js";

/** The bundle as its entries left it. It has no tokens, so nothing in it can leave. */
export function replay(state: State, entries: readonly Entry[]): Bundle | undefined {
  const [first] = entries;
  if (first?.kind !== "received") return undefined;
  const bundle = createBundle({ ...first, id: first.bundle });
  const records = new Map<string, ObligationRecord>();
  for (const entry of entries) {
    if (entry.kind === "obligation") records.set(entry.obligation.id, entry.obligation);
    for (const judged of entry.kind === "judged" ? entry.components : []) {
      const component = createComponent(state, bundle, judged, judged.slot, judged.generation);
      const { phase, bound, certificate } = judged;
      bundle.components[judged.slot] = Object.assign(component, { phase, bound, certificate });
    }
    if (!("slot" in entry)) continue;
    const component = bundle.components[entry.slot];
    if (component?.generation !== entry.generation) continue;
    if (entry.kind === "spent") Object.assign(component, { stage: "running", window: entry.window });
    if (entry.kind === "approval") component.approval = { state: entry.state, by: entry.by };
    if (entry.kind === "warned") component.warning = entry.warning;
    if (entry.kind === "afterwards" && entry.stop) component.stop = entry.note;
    if (entry.kind === "phase")
      Object.assign(component, { phase: entry.phase, reasons: entry.reasons, result: entry.result });
  }
  // A ledger that was rebuilt may lack the entry that judged them.
  if (
    bundle.components.includes(undefined as never) ||
    [...records.values()].some(({ slot }) => !bundle.components[slot])
  )
    return undefined;
  for (const component of bundle.components) {
    if (component.phase !== "pending" && component.phase !== "dispatched") component.stage = "over";
    else bundle.active++;
    component.accepted = component.phase === "observed_success";
  }
  for (const record of records.values()) adopt(state, bundle, { ...record });
  return bundle;
}

/** Takes up a bundle that was not closed: ends what waited or ran, and watches its open obligations again. */
export function resume(state: State, bundle: Bundle, mayLackEntries = false): void {
  // Its spend may be among the entries that are gone, so nothing can be said not to have been sent.
  for (const component of mayLackEntries ? bundle.components : [])
    if (component.stage === "waiting") component.stage = "running";
  state.outbox.changed.add(bundle);
  end(state, interrupted(bundle.components.filter(({ stage }) => stage !== "over")));
  // Linked only now: what was ended held none of its parents.
  linkToParents(bundle, bundle.components);
  // And downward, so that lost support reaches a recovery that waits below something finished.
  for (const component of bundle.components) {
    for (const { component: parent, phase } of component.parents) parent.dependents.push({ component, phase });
  }
  for (const obligation of bundle.obligations) watchObligation(state, obligation);
}

/** The gate is closing. What runs is told to stop, and all is recorded as the next start would have found it. */
export function shutDown(state: State, bundle: Bundle): void {
  const active = bundle.components.filter(({ stage }) => stage !== "over");
  for (const component of active)
    if (component.stage === "running" && canBeEnded(component)) tellToStop(state, component);
  end(state, interrupted(active));
}

function interrupted(components: readonly Component[]): Loss[] {
  return components.map((component) => {
    const restarted: Reason = {
      code: "restarted",
      message:
        "The gate was restarted while it waited, so it was not sent. Look again, and hand it in if it is still wanted.",
      route: component.rules?.route,
    };
    return [component, [component.stage === "waiting" ? restarted : unknownOutcome("the gate stopped while it ran")]];
  });
}
