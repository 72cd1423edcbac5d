// Clients start a server for every window. The first on a data directory is the gate; the others pass their calls to
// it, and one of them takes its place when it goes.
import { once } from "node:events";
import { setTimeout as pause } from "node:timers/promises";
import type { CallToolResult } from "@modelcontextprotocol/server";
import { InputError } from "../catalog/document.js";
import type { Json } from "../core/model.js";
import { Refusal } from "../core/refusal.js";
import { DirectoryInUse } from "../ledger/lock.js";
import type { Arguments } from "../mcp/arguments.js";
import { type Desk, deskAt, refused } from "../mcp/desk.js";
import type { ObligationAnswer } from "../runtime/answers.js";
import type { Gate, Wait } from "../runtime/gate.js";
import type { Cancel, Log } from "../runtime/ports.js";
import type { Config } from "./config.js";
import { askGate, type Exchange, NoGate, type Requests, serveControl } from "./control.js";
import { examine } from "./doctor.js";
import { openGate, openLedger } from "./open.js";

/** Every window of one user is the same agent, so each can recover what another began. */
export const localAgent = "agent";

/** Time enough for a gate to start, or to close. */
const patienceMs = 20_000;
const retryMs = 50;

export class Seat implements Desk {
  /** Rejects if it can neither join a gate nor be one. */
  readonly lost: Promise<never>;
  private fail: (error: unknown) => void = () => undefined;
  /** The gate's desk if this process is the gate; undefined if it has joined one. */
  private place: Promise<Desk | undefined>;
  private closeGate?: () => Promise<void>;
  private readonly leaving = new AbortController();
  private readonly watchers = new Set<() => void>();

  static async take(config: Config, log: Log): Promise<Seat> {
    const seat = new Seat(config, log);
    await seat.place;
    return seat;
  }

  private constructor(
    private readonly config: Config,
    private readonly log: Log,
  ) {
    this.lost = new Promise((_, reject) => {
      this.fail = reject;
    });
    this.place = this.find();
  }

  async call(name: string, given: Arguments, wait: Omit<Wait, "waitMs">): Promise<CallToolResult> {
    // With its basis a bundle is known again whenever it comes. Without one, sending it again might do it twice.
    const mayRepeat =
      ["halo_observe", "halo_status", "halo_cancel"].includes(name) ||
      ((name === "halo_submit" || name === "halo_recover") && !!given.basis);
    try {
      const exchange = { signal: wait.signal, tell: wait.progress };
      return await this.ask("call", { name, given }, (desk) => desk.call(name, given, wait), mayRepeat, exchange);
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

  obligations(): Promise<readonly ObligationAnswer[]> {
    return this.ask("obligations", {}, (desk) => desk.obligations(), true);
  }

  watchObligations(changed: () => void): Cancel {
    this.watchers.add(changed);
    return () => void this.watchers.delete(changed);
  }

  async close(): Promise<void> {
    this.leaving.abort();
    await this.place.catch(() => undefined);
    await this.closeGate?.();
  }

  private async ask<Result>(
    name: string,
    body: object,
    here: (desk: Desk) => Promise<Result>,
    mayRepeat: boolean,
    exchange?: Exchange,
  ): Promise<Result> {
    for (let tries = patienceMs / retryMs; ; tries--) {
      const desk = await this.place;
      if (desk) return here(desk);
      try {
        return await askGate(this.config.dataDir, name, { ...body, fingerprint: this.config.fingerprint }, exchange);
      } catch (error) {
        if (!(error instanceof NoGate) || tries === 0 || (error.mayHaveArrived && !mayRepeat)) throw error;
      }
      await pause(retryMs);
    }
  }

  private async find(): Promise<Desk | undefined> {
    for (let tries = patienceMs / retryMs; !this.leaving.signal.aborted; tries--) {
      try {
        return await this.open();
      } catch (error) {
        if (!(error instanceof DirectoryInUse) || tries === 0) throw error;
      }
      if (await this.join()) break;
      // Two that start together must not keep getting in each other's way.
      await pause(retryMs * (0.5 + Math.random()));
    }
    return undefined;
  }

  private async open(): Promise<Desk> {
    const { config, log } = this;
    const gate = await openGate(config, openLedger(config.dataDir, 0), log);
    const desk = deskAt(gate, localAgent);
    const stopControl = await serveControl(config.dataDir, requestsOf(gate, desk, config));
    this.closeGate = (): Promise<void> => {
      stopControl();
      return gate.close();
    };
    desk.watchObligations(() => this.tellWatchers());
    this.tellWatchers();
    log.info(
      { catalog: config.catalog.name, data_dir: config.dataDir, simulator: config.isSimulated },
      "The gate is open.",
    );
    return desk;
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
        this.place = this.find();
        this.place.catch(this.fail);
      });
    });
  }

  private tellWatchers(): void {
    for (const changed of this.watchers) changed();
  }
}

function requestsOf(gate: Gate, desk: Desk, config: Config): Requests {
  type Joiner = { readonly fingerprint: string };
  // Otherwise a window that was told "simulator" could end up flying another window's real vehicle.
  const expectSame = ({ fingerprint }: Joiner): void => {
    if (fingerprint === config.fingerprint) return;
    throw new InputError(
      `A gate with another config or catalog is running on ${config.dataDir}. Close every window that uses it, or give this one its own data_dir.`,
    );
  };
  return {
    set: ({ source, value }: { source: string; value: Json }) => gate.set(source, value),
    doctor: () => examine(gate, config),
    obligations: () => desk.obligations(),
    async call(body: Joiner & { name: string; given: Arguments }, { signal, tell }): Promise<CallToolResult> {
      expectSame(body);
      return desk.call(body.name, body.given, { signal, progress: tell });
    },
    async join(body: Joiner, { signal, tell }): Promise<void> {
      expectSame(body);
      tell("joined");
      const stop = desk.watchObligations(() => tell("obligations"));
      await once(signal, "abort");
      stop();
    },
  };
}
