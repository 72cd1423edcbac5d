// Takes each gate whose lease has run out, keeps track of who has the others, and evens them out among the replicas.
import { setTimeout as pause } from "node:timers/promises";
import { messageOf } from "../../core/words.js";
import type { Database } from "../../ledger/postgres/database.js";
import { type Claim, enrol, PostgresLease, standFor } from "../../ledger/postgres/lease.js";
import { PostgresLedger } from "../../ledger/postgres/ledger.js";
import type { Log } from "../../runtime/ports.js";
import { randomId } from "../../runtime/system.js";
import type { ServedGate } from "../http/served-gate.js";
import { cannotOpen, connectTo, headPathOf, type PostgresOptions, timeoutFor } from "../ledgers.js";

interface Candidacy {
  readonly served: ServedGate;
  readonly database: Database;
  readonly claim: Claim;
  /** From when its lease is taken until its gate has closed. */
  leadership?: { readonly leave: () => void; readonly over: Promise<void> };
  isCutOff?: boolean;
}

export class Replica {
  private readonly candidacies: Candidacy[] = [];
  private readonly databases = new Map<string, Database>();
  private readonly id = randomId();
  private readonly closing = new AbortController();
  private watching?: Promise<unknown>;

  constructor(
    private readonly address: string,
    private readonly log: Log,
  ) {}

  /** A database that cannot be reached or read at the start is a fault of the config's, and stops the server. */
  async add(served: ServedGate, options: PostgresOptions): Promise<void> {
    const database = this.databases.get(options.url) ?? (await connectTo(options.url, timeoutFor(options)));
    try {
      if (!this.databases.has(options.url)) await database.prepare(true);
      await enrol(database, options.gate);
    } catch (error) {
      if (!this.databases.has(options.url)) await database.close();
      throw cannotOpen(served.config, error);
    }
    this.databases.set(options.url, database);
    this.candidacies.push({
      served,
      database,
      claim: { gate: options.gate, replica: this.id, address: this.address, leaseMs: options.lease },
    });
  }

  start(): void {
    this.watching = Promise.all(
      [...this.databases.values()].map((database) =>
        this.watch(this.candidacies.filter((candidacy) => candidacy.database === database)),
      ),
    );
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.watching;
    for (const { leadership } of this.candidacies) leadership?.leave();
    await Promise.all(this.candidacies.map(({ leadership }) => leadership?.over));
    await Promise.all([...this.databases.values()].map((database) => database.close()));
  }

  /** One gate after another, so that each sees the load that the last one left. */
  private async watch(candidacies: readonly Candidacy[]): Promise<void> {
    const { signal } = this.closing;
    const everyMs = Math.min(...candidacies.map(({ claim }) => claim.leaseMs)) / 8;
    while (!signal.aborted) {
      for (const candidacy of candidacies) {
        try {
          await this.look(candidacy);
          candidacy.isCutOff = false;
        } catch (error) {
          if (!candidacy.isCutOff)
            this.log.error({ gate: candidacy.claim.gate, cause: messageOf(error) }, "The database cannot be reached.");
          candidacy.isCutOff = true;
          this.point(candidacy.served, undefined);
        }
      }
      await pause(everyMs, undefined, { signal }).catch(() => undefined);
    }
  }

  private async look(candidacy: Candidacy): Promise<void> {
    const { served, database, claim } = candidacy;
    const { fencing, holder, address, freeMs, load, leastOther } = await standFor(database, claim);
    this.point(served, freeMs < 0 && holder !== this.id && address !== null ? { fencing, address } : undefined);
    const isBusier = leastOther !== null && load > leastOther;
    // Handing over is a restart, so only a gate that nobody is using goes.
    if (candidacy.leadership && isBusier && load - leastOther > 1 && served.isIdle) {
      candidacy.leadership.leave();
      await candidacy.leadership.over;
    } else if (!candidacy.leadership && freeMs >= (isBusier ? claim.leaseMs / 4 : 0)) {
      const lease = await PostgresLease.take(database, claim);
      if (lease) this.hold(candidacy, lease);
    }
  }

  private point(served: ServedGate, to: { fencing: number; address: string } | undefined): void {
    if (served.elsewhere?.fencing === to?.fencing) return;
    served.elsewhere?.over.abort();
    served.elsewhere = to && { ...to, over: new AbortController() };
  }

  private hold(candidacy: Candidacy, lease: PostgresLease): void {
    const { served, database, claim } = candidacy;
    let leave = (): void => undefined;
    const left = new Promise<void>((resolve) => {
      leave = resolve;
    });
    const serve = async (): Promise<void> => {
      await served.open(await PostgresLedger.open(database, lease, { headPath: headPathOf(served.config) }));
      this.log.info({ gate: claim.gate, fencing: lease.fencing }, "This replica is the gate.");
      await Promise.race([left, lease.lost]);
      if (!lease.isHeld())
        this.log.error({ gate: claim.gate }, "This replica has lost its lease, and sends nothing more.");
      await served.close();
    };
    const over = serve()
      .catch((error) =>
        this.log.error({ gate: claim.gate, cause: messageOf(error) }, "The gate could not be opened here."),
      )
      .then(() => lease.release())
      .then(() => {
        candidacy.leadership = undefined;
      });
    candidacy.leadership = { leave, over };
  }
}
