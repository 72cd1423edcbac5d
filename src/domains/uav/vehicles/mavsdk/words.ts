// What the autopilot has said in its status texts. It is shown as data, and never obeyed.
import { quoted } from "../../../../index.js";
import type { Said } from "../../vehicle.js";
import { type Streams, severities } from "./wire.js";

const keptMs = 60_000;
const mostKept = 5;

/** PX4 acknowledges some commands that it will not carry out, and says so only in words like these. */
const refusal =
  /^(Reposition|Altitude change) is outside geofence|denied|not available|^Already higher than takeoff|^Orbit radius limit/;

export class Words {
  private heard: (Said & { readonly heardAt: number })[] = [];

  constructor(private readonly now: () => number) {}

  hear({ severity, text: given }: Streams["StatusText"]): void {
    const text = given.trim().slice(0, 200);
    if (severity < severities.indexOf("warning") || text === "") return;
    const said = {
      severity: severities[severity] ?? "warning",
      text,
      at: new Date().toISOString(),
      heardAt: this.now(),
    };
    this.heard = [...this.heard.filter((other) => other.text !== text), said].slice(-mostKept);
  }

  /** Once the vehicle can arm, why it could not is no longer news. */
  forgetArmingFaults(): void {
    this.heard = this.heard.filter(({ text }) => !text.startsWith("Preflight Fail"));
  }

  recent(): Said[] {
    return this.heard.filter(({ heardAt }) => this.now() - heardAt <= keptMs).map(({ heardAt: _, ...said }) => said);
  }

  since(instant: number): string[] {
    return this.heard.filter(({ heardAt }) => heardAt >= instant).map(({ text }) => text);
  }

  refusalSince(instant: number): string | undefined {
    const text = this.since(instant).find((said) => refusal.test(said));
    return text && `the autopilot said ${quoted(text)}`;
  }
}
