import { type JSX, render } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Overview } from "../overview.js";
import { Bundles } from "./bundles.js";
import { type Act, post, setToken, takeTokenFromAddress, watch } from "./gate.js";
import { Approvals, Obligations, Sources } from "./lists.js";
import { DomainPanel } from "./panel.js";

function Unlock(): JSX.Element {
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    setToken(String(new FormData(event.target as HTMLFormElement).get("token")).trim());
  };
  return (
    <form class="card unlock" onSubmit={submit}>
      <h2>This console needs an operator's token</h2>
      <p>
        Open the address that <code>halo console</code> prints, or give a token from the config.
      </p>
      <label>
        Token <input name="token" type="password" autocomplete="off" />
      </label>
      <button type="submit" class="primary">
        Open
      </button>
    </form>
  );
}

function App(): JSX.Element {
  const [overview, setOverview] = useState<Overview>();
  const [line, setLine] = useState<"connecting" | "live" | "locked" | "lost">("connecting");
  const [fault, setFault] = useState("");
  useEffect(() => {
    const follow = async (): Promise<void> => {
      takeTokenFromAddress();
      setLine(
        await watch((next) => {
          setOverview(next);
          setLine("live");
        }),
      );
      setTimeout(follow, 1000);
    };
    void follow();
  }, []);
  const act: Act = async (name, body) => {
    const { error = "" } = await post(name, body)
      .then((response) => response.json())
      .catch(() => ({ error: "The gate did not answer. Look before you try again." }));
    setFault(error);
    return error === "";
  };
  const isPaused = overview?.pausedBy !== undefined;
  const shown = line === "locked" ? undefined : overview;
  const status = line !== "live" ? line : isPaused ? "paused" : "live";
  return (
    <>
      <header>
        <h1>HALO</h1>
        {shown && (
          <span class="muted">
            {shown.catalog}
            {shown.isSimulated && ", simulated"}
          </span>
        )}
        <span class={`tag ${status}`} role="status">
          {status}
        </span>
        {shown && (
          <button
            type="button"
            class={isPaused ? "primary" : "danger"}
            onClick={() => act(isPaused ? "resume" : "pause")}
          >
            {isPaused ? "Resume" : "Pause"}
          </button>
        )}
      </header>
      <div role="alert">
        {fault && <p class="banner">{fault}</p>}
        {line === "lost" && <p class="banner">The gate does not answer. What you see is out of date.</p>}
        {shown?.isRecording === false && (
          <p class="banner">The ledger cannot be written, so nothing is sent. Take over.</p>
        )}
        {shown && isPaused && (
          <p class="banner calm">
            Paused by {shown.pausedBy}. Only what stops things can still go out.
            {shown.pausedBy?.endsWith("the ledger") && " Run halo doctor before you resume."}
          </p>
        )}
      </div>
      {line === "locked" && <Unlock />}
      {shown && (
        <main class={line}>
          <div>
            <Approvals approvals={shown.approvals} act={act} />
            <Bundles bundles={shown.bundles} act={act} />
          </div>
          <div>
            {shown.panels.map((panel) => (
              <DomainPanel key={panel.title} panel={panel} act={act} />
            ))}
            <Obligations obligations={shown.obligations} act={act} />
            <Sources sources={shown.sources} act={act} />
          </div>
        </main>
      )}
    </>
  );
}

render(<App />, document.body);
