import { once } from "node:events";

/** Resolves on the first. The listeners stay, so that a second signal does not cut a fallback short. */
export const signalled = (): Promise<unknown> =>
  Promise.race(
    ["SIGINT", "SIGTERM", "SIGHUP"].map((signal) =>
      once(
        process.on(signal, () => undefined),
        signal,
      ),
    ),
  );
