// Who is the gate. PostgreSQL's clock and its row locks decide; this process only keeps a shorter count of its own.
import type { Lease } from "../ledger.js";
import type { Database } from "./database.js";

export interface Claim {
  readonly gate: string;
  readonly replica: string;
  /** Where other replicas can reach this one. */
  readonly address: string | null;
  readonly leaseMs: number;
}

export interface Standing {
  readonly fencing: number;
  readonly holder: string | null;
  readonly address: string | null;
  /** How long ago the lease ended. It is negative while one holds. */
  readonly freeMs: number;
  /** How many gates this replica holds, and the least that any other candidate for this gate does. */
  readonly load: number;
  readonly leastOther: number | null;
}

export const leaseEnd = (parameter: string): string => `clock_timestamp() + ${parameter} * interval '1 millisecond'`;
export const isHeld = "name = $1 AND fencing = $2 AND expires_at > clock_timestamp()";

/** This process gives its lease up a little early, in case its clock runs slower than the database's. */
const trusted = 0.9;

export async function enrol({ leases }: Database, gate: string): Promise<void> {
  await leases.query("INSERT INTO halo.gates (name) VALUES ($1) ON CONFLICT DO NOTHING", [gate]);
  await leases.query("DELETE FROM halo.candidates WHERE gate = $1 AND until < clock_timestamp()", [gate]);
}

/** Says that this replica could be the gate, and sees who is. */
export async function standFor({ leases }: Database, { gate, replica, leaseMs }: Claim): Promise<Standing> {
  const loadOf = (who: string): string =>
    `(SELECT count(*) FROM halo.gates WHERE holder = ${who} AND expires_at > clock_timestamp())`;
  const text = `
    WITH said AS (INSERT INTO halo.candidates VALUES ($1, $2, ${leaseEnd("$3")}) ON CONFLICT (gate, replica) DO UPDATE SET until = excluded.until)
    SELECT fencing, holder, address, extract(epoch FROM clock_timestamp() - expires_at)::float8 * 1000 AS "freeMs", ${loadOf("$2")} AS load,
      (SELECT min(${loadOf("other.replica")}) FROM halo.candidates other WHERE gate = $1 AND replica <> $2 AND until > clock_timestamp()) AS "leastOther"
    FROM halo.gates WHERE name = $1`;
  return (await leases.query(text, [gate, replica, leaseMs / 2])).rows[0];
}

export class PostgresLease implements Lease {
  readonly lost: Promise<void>;
  private lose: () => void = () => undefined;
  private isOver = false;
  /** By both clocks: the monotonic one stands still while a machine sleeps, and the other can be set back. */
  private until = { monotonic: 0, wall: 0 };
  private readonly timer: NodeJS.Timeout;

  /** Undefined while another holds it. The fencing number starts from the time, so it also grows across a restore. */
  static async take(database: Database, claim: Claim): Promise<PostgresLease | undefined> {
    const asked = PostgresLease.now();
    const text = `
      UPDATE halo.gates SET holder = $2, address = $3, expires_at = ${leaseEnd("$4")},
        fencing = greatest(fencing + 1, (extract(epoch FROM clock_timestamp()) * 1000)::bigint)
      WHERE name = $1 AND expires_at <= clock_timestamp() RETURNING fencing`;
    const [taken] = (await database.leases.query(text, [claim.gate, claim.replica, claim.address, claim.leaseMs])).rows;
    return taken && new PostgresLease(database, claim, taken.fencing, asked);
  }

  static now(): { monotonic: number; wall: number } {
    return { monotonic: performance.now(), wall: Date.now() };
  }

  private constructor(
    private readonly database: Database,
    readonly claim: Claim,
    readonly fencing: number,
    asked: PostgresLease["until"],
  ) {
    this.lost = new Promise((resolve) => {
      this.lose = resolve;
    });
    this.extend(asked);
    this.timer = setInterval(() => void this.renew(), claim.leaseMs / 5);
  }

  isHeld(): boolean {
    if (performance.now() >= this.until.monotonic || Date.now() >= this.until.wall) this.end();
    return !this.isOver;
  }

  /** Counted from when the database was asked, which is before its own count began. */
  extend(asked: PostgresLease["until"]): void {
    const ms = this.claim.leaseMs * trusted;
    if (asked.monotonic + ms > this.until.monotonic)
      this.until = { monotonic: asked.monotonic + ms, wall: asked.wall + ms };
  }

  end(): void {
    this.isOver = true;
    clearInterval(this.timer);
    this.lose();
  }

  /** Spares the next gate the wait. */
  async release(): Promise<void> {
    this.end();
    await this.database.leases
      .query(`UPDATE halo.gates SET expires_at = clock_timestamp() WHERE ${isHeld}`, [this.claim.gate, this.fencing])
      .catch(() => undefined);
  }

  private async renew(): Promise<void> {
    if (!this.isHeld()) return;
    const [asked, { gate, leaseMs }] = [PostgresLease.now(), this.claim];
    const result = await this.database.leases
      .query(`UPDATE halo.gates SET expires_at = ${leaseEnd("$3")} WHERE ${isHeld}`, [gate, this.fencing, leaseMs])
      .catch(() => undefined);
    if (result?.rowCount === 1) this.extend(asked);
    else if (result) this.end();
  }
}
