// Takes each gate whose lease has run out, keeps track of who has the others, and evens them out among the replicas.
import { setTimeout as pause } from "node:timers/promises";
import { messageOf } from "../core/words.js";
import type { Database } from "../ledger/postgres/database.js";
import { type Claim, enrol, PostgresLease, standFor } from "../ledger/postgres/lease.js";
import { PostgresLedger } from "../ledger/postgres/ledger.js";
import type { Log } from "../runtime/ports.js";
import { randomId } from "../runtime/system.js";
import { cannotOpen, connectTo, type PostgresOptions } from "./ledgers.js";
import type { Station } from "./station.js";

interface Post {
  readonly station: Station;
  readonly database: Database;
  readonly claim: Claim;
  /** From when its lease is taken until its gate has closed. */
  tenure?: { readonly leave: () => void; readonly over: Promise<void> };
  isCutOff?: boolean;
}

export class Replica {
  private readonly posts: Post[] = [];
  private readonly databases = new Map<string, Database>();
  private readonly id = randomId();
  private readonly closing = new AbortController();
  private watching?: Promise<unknown>;

  constructor(
    private readonly address: string,
    private readonly log: Log,
  ) {}

  /** A database that cannot be reached or read at the start is a fault of the config's, and stops the server. */
  async add(station: Station, options: PostgresOptions): Promise<void> {
    const database = this.databases.get(options.url) ?? (await connectTo(options));
    try {
      if (!this.databases.has(options.url)) await database.prepare(true);
      await enrol(database, options.gate);
    } catch (error) {
      throw cannotOpen(station.config, error);
    }
    this.databases.set(options.url, database);
    this.posts.push({
      station,
      database,
      claim: { gate: options.gate, replica: this.id, address: this.address, leaseMs: options.lease },
    });
  }

  start(): void {
    this.watching = Promise.all(
      [...this.databases.values()].map((database) =>
        this.watch(this.posts.filter((post) => post.database === database)),
      ),
    );
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.watching;
    for (const { tenure } of this.posts) tenure?.leave();
    await Promise.all(this.posts.map(({ tenure }) => tenure?.over));
    await Promise.all([...this.databases.values()].map((database) => database.close()));
  }

  /** One gate after another, so that each sees the load that the last one left. */
  private async watch(posts: readonly Post[]): Promise<void> {
    const { signal } = this.closing;
    const everyMs = Math.min(...posts.map(({ claim }) => claim.leaseMs)) / 8;
    while (!signal.aborted) {
      for (const post of posts) {
        try {
          await this.look(post);
          post.isCutOff = false;
        } catch (error) {
          if (!post.isCutOff)
            this.log.error({ gate: post.claim.gate, cause: messageOf(error) }, "The database cannot be reached.");
          post.isCutOff = true;
          this.point(post.station, undefined);
        }
      }
      await pause(everyMs, undefined, { signal }).catch(() => undefined);
    }
  }

  private async look(post: Post): Promise<void> {
    const { station, database, claim } = post;
    const { fencing, holder, address, freeMs, load, leastOther } = await standFor(database, claim);
    this.point(station, freeMs < 0 && holder !== this.id && address !== null ? { fencing, address } : undefined);
    const isBusier = leastOther !== null && load > leastOther;
    // Handing over is a restart, so only a gate that nobody is using goes.
    if (post.tenure && isBusier && load - leastOther > 1 && station.isIdle) {
      post.tenure.leave();
      await post.tenure.over;
    } else if (!post.tenure && freeMs >= (isBusier ? claim.leaseMs / 4 : 0)) {
      const lease = await PostgresLease.take(database, claim);
      if (lease) this.hold(post, lease);
    }
  }

  private point(station: Station, to: { fencing: number; address: string } | undefined): void {
    if (station.elsewhere?.fencing === to?.fencing) return;
    station.elsewhere?.over.abort();
    station.elsewhere = to && { ...to, over: new AbortController() };
  }

  private hold(post: Post, lease: PostgresLease): void {
    const { station, database, claim } = post;
    let leave = (): void => undefined;
    const left = new Promise<void>((resolve) => {
      leave = resolve;
    });
    const serve = async (): Promise<void> => {
      await station.open(await PostgresLedger.open(database, lease));
      this.log.info({ gate: claim.gate, fencing: lease.fencing }, "This replica is the gate.");
      await Promise.race([left, lease.lost]);
      if (!lease.isHeld())
        this.log.error({ gate: claim.gate }, "This replica has lost its lease, and sends nothing more.");
      await station.close();
    };
    const over = serve()
      .catch((error) =>
        this.log.error({ gate: claim.gate, cause: messageOf(error) }, "The gate could not be opened here."),
      )
      .then(() => lease.release())
      .then(() => {
        post.tenure = undefined;
      });
    post.tenure = { leave, over };
  }
}
