import type { Bundle, Component } from "../core/model.js";
import { listed } from "../core/words.js";
import type { Driver } from "./driver.js";
import type { Cancel } from "./ports.js";

const everyMs = 2000;

const inWords = ({ id, type, window, windows }: Component): string =>
  `${id} (${type}${windows.length > 1 ? `, ${window + 1} of ${windows.length}` : ""})`;

/** Says how a bundle stands until it is told to stop. */
export function reportProgress(driver: Driver, bundle: Bundle, progress: (message: string) => void): Cancel {
  let cancel: Cancel | undefined;
  const reportAfter = (ms: number): void => {
    cancel?.();
    cancel = driver.ports.clock.after(ms, () => {
      const { id, components, active } = bundle;
      const running = components.filter(({ stage }) => stage === "running").map(inWords);
      progress(
        `${id}: ${components.length - active} of ${components.length} over.${running.length > 0 ? ` Running: ${listed(running, 3)}.` : ""}`,
      );
      reportAfter(everyMs);
    });
  };
  reportAfter(0);
  const stopListening = driver.listen(({ changed }) => changed.has(bundle) && reportAfter(0));
  return () => {
    stopListening();
    cancel?.();
  };
}
