// Closes the obligations that an agent's later work has made pointless.
import { canonical } from "../core/digest.js";
import { type Component, isOpen, type Obligation } from "../core/model.js";
import { blockedComponent, moveObligation } from "../core/obligations.js";
import type { Bundles } from "./bundles.js";
import type { Driver } from "./driver.js";

/** The same thing has been done since, or its resource has been put to other use. A stop is not another use. */
function overtakes(done: Component, obligation: Obligation): boolean {
  const { rules, type, payload } = blockedComponent(obligation);
  if (done.bundle === obligation.bundle || done.bundle.admittedAt < obligation.record.createdAt) return false;
  if (done.type === type && canonical(done.payload) === canonical(payload)) return true;
  return rules?.resource !== undefined && rules.resource === done.rules?.resource && !done.rules.preempts;
}

export function closeOvertaken(driver: Driver, bundles: Bundles): void {
  driver.listen(({ entries, changed }) => {
    for (const bundle of changed) {
      const open = bundles.openObligations(bundle.agent);
      const done = (open.length === 0 ? [] : entries).flatMap((entry) =>
        entry.kind === "phase" && entry.bundle === bundle.id && ["observed_success", "emitted"].includes(entry.phase)
          ? (bundle.components[entry.slot] ?? [])
          : [],
      );
      const overtaken =
        done.length === 0
          ? []
          : open.filter((obligation) => done.some((component) => overtakes(component, obligation)));
      if (overtaken.length === 0) continue;
      // A listener must not take a step.
      queueMicrotask(() =>
        driver.step((state) => {
          for (const obligation of overtaken)
            if (isOpen(obligation.record)) moveObligation(state, obligation, "expired");
        }),
      );
    }
  });
}
