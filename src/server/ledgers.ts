// Opens the ledger that a config names.
import { z } from "zod";
import { describeFileError, InputError } from "../catalog/document.js";
import { fields, period } from "../catalog/shapes.js";
import type { Ledger, LedgerReader } from "../ledger/ledger.js";
import { LedgerInUse } from "../ledger/lock.js";
import type { Database } from "../ledger/postgres/database.js";
import { openSqliteLedger, readSqliteLedger } from "../ledger/sqlite.js";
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

export async function connectTo({ url, lease }: PostgresOptions): Promise<Database> {
  return new (await import("../ledger/postgres/database.js")).Database(url, lease / 2);
}

async function onPostgres<Opened>(
  options: PostgresOptions,
  mayCreate: boolean,
  open: (database: Database) => Promise<Opened>,
): Promise<Opened> {
  const database = await connectTo(options);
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
      { ...ledger, lease: 120_000 },
      false,
      async (database) => new PostgresReader(database, ledger.gate, () => database.close()),
    );
  } catch (error) {
    throw cannotOpen(place, error);
  }
}

/** Throws LedgerInUse while another gate has it. */
export async function takeLedger(place: Place, lockWaitMs?: number): Promise<Ledger> {
  const { dataDir, ledger } = place;
  try {
    if (ledger.use === "sqlite") return openSqliteLedger(dataDir, { lockWaitMs });
    const [{ enrol, PostgresLease }, { PostgresLedger }] = await Promise.all([
      import("../ledger/postgres/lease.js"),
      import("../ledger/postgres/ledger.js"),
    ]);
    return await onPostgres(ledger, true, async (database) => {
      await enrol(database, ledger.gate);
      const lease = await PostgresLease.take(database, {
        gate: ledger.gate,
        replica: randomId(),
        address: null,
        leaseMs: ledger.lease,
      });
      if (!lease) throw new LedgerInUse(`Another gate is running as ${nameOf(place)}. Stop it, or reach it over HTTP.`);
      return PostgresLedger.open(database, lease, () => database.close());
    });
  } catch (error) {
    throw cannotOpen(place, error);
  }
}
