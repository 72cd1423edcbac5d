// Opens the ledger that a config names.
import { join } from "node:path";
import { z } from "zod";
import { describeFileError, InputError } from "../catalog/document.js";
import { fields, period } from "../catalog/shapes.js";
import { sha256 } from "../core/digest.js";
import type { Ledger, LedgerReader } from "../ledger/ledger.js";
import type { Database } from "../ledger/postgres/database.js";
import { LedgerInUse } from "../ledger/sqlite/lock.js";
import { openSqliteLedger, readSqliteLedger } from "../ledger/sqlite/open.js";
import { randomId } from "../runtime/system.js";

const postgresOptions = fields({
  use: z.literal("postgres"),
  url: z.string().regex(/^postgres(ql)?:\/\//, "expected a URL that starts with postgres://"),
  gate: z
    .string()
    .regex(/^[A-Za-z\d][\w-]{0,63}$/, "a gate's name has up to 64 letters, digits, _ or -")
    .default("default"),
  lease: period.refine((ms) => ms >= 500, "a lease is at least 500ms").prefault("10s"),
});
export type PostgresOptions = z.output<typeof postgresOptions>;

export const ledgerOptions = z
  .discriminatedUnion(
    "use",
    [fields({ use: z.literal("sqlite") }), postgresOptions],
    "expected use: sqlite, or use: postgres",
  )
  .prefault({ use: "sqlite" });

export interface Place {
  readonly dataDir: string;
  readonly ledger: z.output<typeof ledgerOptions>;
}

export const inFolder = (dataDir: string): Place => ({ dataDir, ledger: { use: "sqlite" } });

/** Never the URL, which holds a password. */
export const nameOf = ({ dataDir, ledger }: Place): string =>
  ledger.use === "sqlite" ? dataDir : `the gate ${ledger.gate} in PostgreSQL`;

export const cannotOpen = (place: Place, error: unknown): Error =>
  error instanceof LedgerInUse
    ? error
    : new InputError(
        `${nameOf(place)}: the ledger cannot be opened: ${describeFileError(error) || "there is no connection"}. Put that right, or check the config's data_dir and ledger.`,
      );

/** A query that takes longer than `timeoutMs` is given up. */
export async function connectTo(url: string, timeoutMs: number): Promise<Database> {
  return new (await import("../ledger/postgres/database.js")).Database(url, timeoutMs);
}

/** A gate's queries must fail well before its lease ends. A reader has none, and can wait. */
export const timeoutFor = ({ lease }: PostgresOptions): number => lease / 2;
const readerTimeoutMs = 60_000;

/** By the database's name and not its host, which changes when a standby takes over. */
export function headPathOf({ dataDir, ledger }: Place): string | undefined {
  if (ledger.use !== "postgres" || dataDir === "") return undefined;
  const [, database = ""] = /^[^/]*\/\/[^/]*\/([^?]*)/.exec(ledger.url) ?? [];
  return join(dataDir, `postgres-${sha256(`${database} ${ledger.gate}`).slice(0, 12)}.head`);
}

async function onPostgres<Opened>(
  connecting: Promise<Database>,
  mayCreate: boolean,
  open: (database: Database) => Promise<Opened>,
): Promise<Opened> {
  const database = await connecting;
  return database
    .prepare(mayCreate)
    .then(() => open(database))
    .catch((error) => database.close().then(() => Promise.reject(error)));
}

export async function readLedger(place: Place): Promise<LedgerReader> {
  const { dataDir, ledger } = place;
  try {
    if (ledger.use === "sqlite") return readSqliteLedger(dataDir);
    const { PostgresReader } = await import("../ledger/postgres/ledger.js");
    return await onPostgres(
      connectTo(ledger.url, readerTimeoutMs),
      false,
      async (database) => new PostgresReader(database, ledger.gate, () => database.close(), headPathOf(place)),
    );
  } catch (error) {
    throw cannotOpen(place, error);
  }
}

/** Throws LedgerInUse while another gate has it. */
export async function takeLedger(place: Place, lockWaitMs?: number, toBeFilled = false): Promise<Ledger> {
  const { dataDir, ledger } = place;
  try {
    if (ledger.use === "sqlite") return openSqliteLedger(dataDir, { lockWaitMs, toBeFilled });
    const [{ enrol, PostgresLease }, { PostgresLedger }] = await Promise.all([
      import("../ledger/postgres/lease.js"),
      import("../ledger/postgres/ledger.js"),
    ]);
    return await onPostgres(connectTo(ledger.url, timeoutFor(ledger)), true, async (database) => {
      await enrol(database, ledger.gate);
      const lease = await PostgresLease.take(database, {
        gate: ledger.gate,
        replica: randomId(),
        address: null,
        leaseMs: ledger.lease,
      });
      if (!lease) throw new LedgerInUse(`Another gate is running as ${nameOf(place)}. Stop it, or reach it over HTTP.`);
      return PostgresLedger.open(database, lease, {
        afterwards: () => database.close(),
        headPath: headPathOf(place),
        toBeFilled,
      });
    });
  } catch (error) {
    throw cannotOpen(place, error);
  }
}
