import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Overview } from "../overview.js";
import type { Act } from "./gate.js";
import { laidOut, lasting, left, spaced, visible } from "./words.js";

type Part<Key extends keyof Overview> = Pick<Overview, Key> & { readonly act: Act };

export function Approvals({ approvals, act }: Part<"approvals">): JSX.Element | null {
  if (approvals.length === 0) return null;
  return (
    <section aria-label="Approvals">
      <h2>Approvals</h2>
      {approvals.map(({ id, state, agent, type, payload, bound, digest, expires_at }) => (
        <article key={id} class="card asks">
          <div class="row">
            <h3>
              {visible(agent)} asks to {spaced(type)}
            </h3>
            <span class="muted">
              {state === "granted" && "approved, "}
              {left(expires_at)}
            </span>
          </div>
          <pre class="whole">{visible(laidOut(payload))}</pre>
          {Object.entries(bound).map(([field, value]) => (
            <p key={field} class="muted">
              Only while <code>{field}</code> is <code>{visible(JSON.stringify(value).slice(0, 300))}</code>
            </p>
          ))}
          <div class="row">
            <code class="muted" title={digest}>
              {id}
            </code>
            {state === "waiting" ? (
              <span key="waiting" class="buttons">
                <button type="button" onClick={() => act("decide", { id, decision: "deny" })}>
                  Deny
                </button>
                <button type="button" class="primary" onClick={() => act("decide", { id, decision: "approve" })}>
                  Approve
                </button>
              </span>
            ) : (
              <button type="button" onClick={() => act("decide", { id, decision: "revoke" })}>
                Revoke
              </button>
            )}
          </div>
        </article>
      ))}
    </section>
  );
}

export function Obligations({ obligations, act }: Part<"obligations">): JSX.Element | null {
  if (obligations.length === 0) return null;
  return (
    <section aria-label="Obligations">
      <h2>Open obligations</h2>
      {obligations.map(({ id, component, state, assignee, route, reasons, attempts_left, expires_at }) => (
        <article key={id} class="card">
          <div class="row">
            <h3>
              {visible(component)}, for the {assignee}
            </h3>
            <span class="muted">
              {spaced(state === "dispatched" ? "told" : state)}, {left(expires_at)}
            </span>
          </div>
          <p>{visible(reasons[0]?.message ?? "")}</p>
          <div class="row">
            <span class="muted">
              <code>{id}</code>, {spaced(route)}, attempts left: {attempts_left}
            </span>
            <button type="button" onClick={() => act("dismiss", { id })}>
              Dismiss
            </button>
          </div>
        </article>
      ))}
    </section>
  );
}

function Setter({ source, act }: { readonly source: string; readonly act: Act }): JSX.Element {
  const [said, setSaid] = useState("");
  const submit = async (event: SubmitEvent): Promise<void> => {
    event.preventDefault();
    try {
      const value = JSON.parse(String(new FormData(event.target as HTMLFormElement).get("value")));
      setSaid((await act("set", { source, value })) ? "Set." : "Not set.");
    } catch {
      setSaid("That is not JSON.");
    }
  };
  return (
    <form onSubmit={submit}>
      <textarea
        name="value"
        rows={3}
        aria-label={`A new value for ${source}, as JSON`}
        placeholder="A new value, as JSON"
      />
      <div class="row">
        <span role="status">{said}</span>
        <button type="submit">Set {source}</button>
      </div>
    </form>
  );
}

export function Sources({ sources, act }: Part<"sources">): JSX.Element {
  return (
    <section aria-label="Sources">
      <h2>Sources</h2>
      <div class="card list">
        {sources.length === 0 && <p class="muted">This catalog has none.</p>}
        {sources.map(({ name, available, age_ms, error, value, isSettable }) => (
          <details key={name}>
            <summary>
              {name}
              <span class={available ? "muted" : "tag failed"}>
                {!available ? "unreadable" : age_ms === undefined ? "age unknown" : `${lasting(age_ms)} old`}
              </span>
            </summary>
            <pre>{visible(error ?? value)}</pre>
            {isSettable && <Setter source={name} act={act} />}
          </details>
        ))}
      </div>
    </section>
  );
}
