import { post } from "../connectors/http.js";
import { messageOf } from "../core/words.js";
import type { Gate } from "../runtime/gate.js";
import { followComponents } from "../runtime/lifecycle.js";
import { asWaiting } from "../runtime/oversight.js";
import type { Log } from "../runtime/ports.js";
import type { Redact } from "../runtime/secrets.js";
import type { Access } from "./http/options.js";

/** Tells people, once, that an approval waits. `text` is what chat services show, so it has none of the agent's words. */
export function announceApprovals(
  { oversight }: Gate,
  webhook: NonNullable<Access["approvals"]["webhook"]>,
  redact: Redact,
  log: Log,
): void {
  followComponents(oversight, (component) => ({
    happened(entry): void {
      if (entry.kind !== "approval" || entry.state !== "waiting") return;
      const approval = redact(asWaiting(component));
      const text = `A ${approval.type} waits for approval. To see it: halo approve. To approve it: halo approve ${approval.id}`;
      post({ ...webhook, timeout: 10_000 }, { text, approval }, {})
        .then((outcome) => outcome.status === "done" || Promise.reject(new Error(outcome.message)))
        .catch((error) =>
          log.warn(
            { approval: approval.id, cause: messageOf(error) },
            "The webhook did not take the news that an approval waits.",
          ),
        );
    },
  }));
}
