// One named gate as a server that listens has it: open here, or on another replica.
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Ledger } from "../../ledger/ledger.js";
import type { Log } from "../../runtime/ports.js";
import { localAgent } from "../cluster/follower-requests.js";
import type { Config } from "../config.js";
import { type RunningGate, startGate } from "../running-gate.js";
import { type Routes, routesOf } from "./routes.js";

/** As long as a basis lasts, so that handing a gate over spoils no plan. */
const idleMs = 15 * 60_000;

export class ServedGate {
  /** The replica that has the gate, if it is not this one. Its signal is aborted once that is no longer so. */
  elsewhere?: { readonly fencing: number; readonly address: string; readonly over: AbortController };
  private here?: { readonly running: RunningGate; readonly routes: Routes; readonly ledger: Ledger };
  private usedAt = Number.NEGATIVE_INFINITY;

  constructor(
    readonly config: Config,
    private readonly log: Log,
  ) {}

  get name(): string {
    return this.config.ledger.use === "postgres" ? this.config.ledger.gate : "default";
  }

  get isOpen(): boolean {
    return this.here !== undefined && this.here.ledger.lease?.isHeld() !== false;
  }

  get status(): "active" | "standby" | "unavailable" {
    if (this.isOpen) return this.here?.running.gate.oversight.isRecording ? "active" : "unavailable";
    return this.elsewhere ? "standby" : "unavailable";
  }

  get isIdle(): boolean {
    return (
      this.isOpen && this.here?.running.gate.oversight.live().length === 0 && performance.now() - this.usedAt > idleMs
    );
  }

  async open(ledger: Ledger): Promise<void> {
    const running = await startGate(this.config, ledger, this.log);
    running.gate.oversight.listen(({ entries }) => {
      if (entries.length > 0) this.usedAt = performance.now();
    });
    this.here = { running, ledger, routes: routesOf(running, this.config.access.http, localAgent) };
  }

  async handle(path: string, incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    if (path === "/mcp") this.usedAt = performance.now();
    await this.here?.routes.handle(path, incoming, response);
  }

  async close(): Promise<void> {
    const { here } = this;
    this.here = undefined;
    await here?.running.close();
    // A turn for the answers that closing has settled to go out.
    await new Promise(setImmediate);
    await here?.routes.close();
  }
}
