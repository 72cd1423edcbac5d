// Clients start a server for every window. The first on a data directory is the gate; the others pass their calls to
// it, and one of them takes its place when it goes.
import { setTimeout as pause } from "node:timers/promises";
import type { CallToolResult } from "@modelcontextprotocol/server";
import { Refusal } from "../../core/refusal.js";
import { LedgerInUse } from "../../ledger/sqlite/lock.js";
import { type AgentGate, refused } from "../../mcp/agent-gate.js";
import type { Arguments } from "../../mcp/arguments.js";
import type { ObligationAnswer } from "../../runtime/answers.js";
import type { Wait } from "../../runtime/gate.js";
import type { Cancel, Log } from "../../runtime/ports.js";
import type { Config } from "../config.js";
import { askGate } from "../http/control-port.js";
import { type Exchange, NoGate } from "../http/requests.js";
import { takeLedger } from "../ledgers.js";
import { startGate } from "../running-gate.js";
import { localAgent } from "./follower-requests.js";

/** Time enough for a gate to start, or to close. */
const patienceMs = 20_000;
const retryMs = 50;

export class LocalLeader implements AgentGate {
  /** Rejects if it can neither join a gate nor be one. */
  readonly lost: Promise<never>;
  private fail: (error: unknown) => void = () => undefined;
  /** The gate, if it is in this process; undefined if this one has joined another. */
  private ownGate: Promise<AgentGate | undefined>;
  private closeGate?: () => Promise<void>;
  private readonly leaving = new AbortController();
  private readonly watchers = new Set<() => void>();

  static async startOrJoin(config: Config, log: Log): Promise<LocalLeader> {
    const leader = new LocalLeader(config, log);
    await leader.ownGate;
    return leader;
  }

  private constructor(
    private readonly config: Config,
    private readonly log: Log,
  ) {
    this.lost = new Promise((_, reject) => {
      this.fail = reject;
    });
    this.ownGate = this.find();
  }

  async call(name: string, given: Arguments, wait: Omit<Wait, "waitMs">): Promise<CallToolResult> {
    // With its basis a bundle is known again whenever it comes. Without one, sending it again might do it twice.
    const mayRepeat =
      ["halo_observe", "halo_status", "halo_cancel"].includes(name) ||
      ((name === "halo_submit" || name === "halo_recover") && !!given.basis);
    try {
      const exchange = { signal: wait.signal, tell: wait.progress };
      return await this.ask(
        "call",
        { name, given, untilApproval: wait.untilApproval, isShort: wait.isShort },
        (agentGate) => agentGate.call(name, given, wait),
        mayRepeat,
        exchange,
      );
    } catch (error) {
      if (!(error instanceof NoGate)) throw error;
      return refused(
        new Refusal(
          "ledger_unavailable",
          "The gate went away with this call, which may or may not have been carried out. Call halo_observe before you send it again.",
        ),
      );
    }
  }

  decide(id: string, isApproved: boolean): Promise<void> {
    return this.ask("answer", { id, isApproved }, (agentGate) => agentGate.decide(id, isApproved), true);
  }

  questions(bundle: string): Promise<Readonly<Record<string, string>>> {
    return this.ask("questions", { bundle }, (agentGate) => agentGate.questions(bundle), true);
  }

  obligations(): Promise<readonly ObligationAnswer[]> {
    return this.ask("obligations", {}, (agentGate) => agentGate.obligations(), true);
  }

  watchObligations(changed: () => void): Cancel {
    this.watchers.add(changed);
    return () => void this.watchers.delete(changed);
  }

  async close(): Promise<void> {
    this.leaving.abort();
    await this.ownGate.catch(() => undefined);
    await this.closeGate?.();
  }

  private async ask<Result>(
    name: string,
    body: object,
    here: (agentGate: AgentGate) => Promise<Result>,
    mayRepeat: boolean,
    exchange?: Exchange,
  ): Promise<Result> {
    for (let tries = patienceMs / retryMs; ; tries--) {
      const agentGate = await this.ownGate;
      if (agentGate) return here(agentGate);
      try {
        return await askGate(this.config.dataDir, name, { ...body, fingerprint: this.config.fingerprint }, exchange);
      } catch (error) {
        if (!(error instanceof NoGate) || tries === 0 || (error.mayHaveArrived && !mayRepeat)) throw error;
      }
      await pause(retryMs);
    }
  }

  private async find(): Promise<AgentGate | undefined> {
    for (let tries = patienceMs / retryMs; !this.leaving.signal.aborted; tries--) {
      try {
        return await this.open();
      } catch (error) {
        if (!(error instanceof LedgerInUse) || tries === 0) throw error;
      }
      if (await this.join()) break;
      // Two that start together must not keep getting in each other's way.
      await pause(retryMs * (0.5 + Math.random()));
    }
    return undefined;
  }

  private findAgain(after?: Promise<void>): void {
    this.closeGate = undefined;
    this.ownGate = Promise.resolve(after).then(() => this.find());
    this.ownGate.catch(this.fail);
  }

  private async open(): Promise<AgentGate> {
    const ledger = await takeLedger(this.config, 0);
    const running = await startGate(this.config, ledger, this.log);
    const agentGate = running.agentGateFor(localAgent);
    this.closeGate = running.close;
    void ledger.lease?.lost.then(() => {
      if (!this.leaving.signal.aborted) this.findAgain(running.close());
    });
    agentGate.watchObligations(() => this.tellWatchers());
    this.tellWatchers();
    return agentGate;
  }

  /** The request stays open for as long as that gate lives. Its first news is that it has let this one join. */
  private join(): Promise<boolean> {
    const { dataDir, fingerprint } = this.config;
    return new Promise((resolve, reject) => {
      let joined = false;
      const tell = (): void => {
        if (!joined) this.log.info({ data_dir: dataDir }, "A gate is running already, so this server has joined it.");
        joined = true;
        resolve(true);
        this.tellWatchers();
      };
      askGate(dataDir, "join", { fingerprint }, { tell, signal: this.leaving.signal }).catch((error) => {
        if (!joined) return error instanceof NoGate ? resolve(false) : reject(error);
        this.findAgain();
      });
    });
  }

  private tellWatchers(): void {
    for (const changed of this.watchers) changed();
  }
}
