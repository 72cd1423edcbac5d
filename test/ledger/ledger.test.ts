// One suite for both ledgers.
import { cpSync, readFileSync } from "node:fs";
import { DatabaseSync } from "@photostructure/sqlite";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { sha256 } from "../../src/core/digest.js";
import { entriesOf, entryOf, newestOf, scan } from "../../src/ledger/ledger.js";
import { afterRestore } from "../../src/ledger/loss.js";
import { prune, transfer } from "../../src/ledger/upkeep.js";
import { verify } from "../../src/ledger/verify.js";
import { inFolder, readLedger, takeLedger } from "../../src/server/ledgers.js";
import { expectWhole } from "../../src/server/offline.js";
import { folder, part, phases, until } from "../rig/folder.js";
import { lineTo } from "../rig/line.js";
import { office } from "../rig/network.js";
import { postgresPrograms, startPostgres } from "../rig/postgres.js";
import { halo, root, serve } from "../rig/process.js";

let postgres: Awaited<ReturnType<typeof startPostgres>> | undefined;
beforeAll(async () => {
  postgres = postgresPrograms ? await startPostgres() : undefined;
});
afterAll(() => postgres?.close());

const kinds = {
  async sqlite() {
    const { path } = folder();
    const sql = async (text) => {
      const database = new DatabaseSync(`${path}/ledger.sqlite`);
      database.exec(text);
      database.close();
    };
    return { ...inFolder(path), sql, config: { data_dir: path }, newer: "PRAGMA user_version = 99" };
  },
  async postgres() {
    const url = await postgres.newDatabase();
    const sql = (text) => postgres.query(url, `SET search_path = halo; ${text}`);
    return {
      dataDir: "",
      ledger: { use: "postgres", url, gate: "default", lease: 30_000 },
      sql,
      config: { ledger: { use: "postgres", url, lease: "2s" } },
      newer: "UPDATE format SET version = 99",
    };
  },
};

async function taken(place) {
  const ledger = await takeLedger(place, 0);
  const close = ledger.close.bind(ledger);
  let closed: Promise<void> | undefined;
  ledger.close = () => {
    closed ??= close();
    return closed;
  };
  onTestFinished(ledger.close);
  return ledger;
}

async function verified(place, kept?) {
  const reader = await readLedger(place);
  return verify(scan(reader), kept).finally(() => reader.close());
}

const received = (bundle, agent = "agent", retryKey = bundle) => ({
  kind: "received",
  bundle,
  agent,
  retryKey,
  admittedAt: 0,
});
const closed = (bundle) => ({ kind: "closed", bundle });
const lifeOf = (bundle, sequence) => [received(bundle), { kind: "spent", bundle, sequence }, closed(bundle)];

describe.each(postgresPrograms ? ["sqlite", "postgres"] : ["sqlite"])("%s", (kind) => {
  async function written(...batches) {
    const place = await kinds[kind]();
    const ledger = await taken(place);
    for (const batch of batches) await ledger.append(batch);
    await ledger.close();
    return place;
  }

  test("gives back what it was given, after it has been closed", async () => {
    const odd = { kind: "set", bundle: "b_2", source: "s", value: ["\u0000", "'\\\"{},é😀", "\ud800", null] };
    const ledger = await taken(
      await written(
        lifeOf("b_1", 7),
        [received("b_2", "other", "k"), odd, received("b_3")],
        [received("b_4", "other", "k"), { kind: "closed", bundle: "b_3" }],
      ),
    );
    expect([await entriesOf(ledger, "b_2"), await entriesOf(ledger, "b_9")]).toEqual([
      [received("b_2", "other", "k"), odd],
      [],
    ]);
    expect([await ledger.unclosed(), await ledger.lastSequence()]).toEqual([["b_2", "b_4"], 7]);
    expect(
      await Promise.all(
        [["agent"], ["agent", "b_1"], ["other", "k"], ["agent", "k"]].map((given) => ledger.newest(...given)),
      ),
    ).toEqual(["b_3", "b_1", "b_4", undefined]);
    expect((await ledger.rows({ newestFirst: true, past: 4, limit: 2 })).map(({ position }) => position)).toEqual([
      3, 2,
    ]);
  });

  test.each([
    ["SELECT 1", { intact: true, entries: 3 }],
    ["UPDATE entries SET body = replace(body, '7', '8') WHERE position = 2", { intact: false, position: 2 }],
    ["DELETE FROM entries WHERE position = 2", { intact: false, position: 2 }],
    ["DELETE FROM entries WHERE position = 1", { intact: false, position: 1 }],
    ["UPDATE entries SET position = 9 WHERE position = 2", { intact: false, position: 2 }],
  ])("its chain after %s", async (sql, expected) => {
    const place = await written(lifeOf("b_1", 7));
    await place.sql(sql);
    expect(await verified(place)).toMatchObject(expected);
  });

  test("a batch that fails leaves nothing behind", async () => {
    const place = await kinds[kind]();
    await expect(
      (await taken(place)).append([received("b_1"), { kind: "set", bundle: "", value: 1n }]),
    ).rejects.toThrow();
    expect(await verified(place)).toMatchObject({ intact: true, entries: 0 });
  });

  test("has one holder at a time", async () => {
    const place = await kinds[kind]();
    const first = await taken(place);
    await expect(takeLedger(place, 0)).rejects.toThrow("Another gate is running");
    await first.close();
    await taken(place);
  });

  test("from a newer release is refused, untouched", async () => {
    const place = await written(lifeOf("b_1", 7));
    await place.sql(place.newer);
    const stored = () =>
      kind === "sqlite"
        ? readFileSync(`${place.dataDir}/ledger.sqlite`, "latin1")
        : postgres.query(place.ledger.url, "SELECT * FROM halo.gates, halo.format, halo.entries");
    const before = await stored();
    for (const open of [takeLedger, readLedger]) await expect(open(place)).rejects.toThrow("it has format 99");
    expect(await stored()).toEqual(before);
  });

  test("is pruned as far as nothing is needed, and still verifies, moves and shows tampering", async () => {
    const paused = { kind: "paused", bundle: "#pause", by: "Olga" };
    const place = await written(lifeOf("b_1", 9), [received("b_open")], lifeOf("b_2", 3), [paused], lifeOf("b_3", 4));
    const { head } = await verified(place);
    const ledger = await taken(place);
    const pruned = (before = Date.now() + 1000) => prune(ledger, before, (entry) => ledger.append([entry]));
    expect([await pruned(0), await pruned()]).toEqual([0, 3]);
    await ledger.append([{ kind: "closed", bundle: "b_open" }]);
    expect([
      await pruned(),
      await ledger.newest("agent", "b_1"),
      entryOf((await ledger.rows({ limit: 1 }))[0]),
    ]).toEqual([4, undefined, paused]);
    expect(await verified(place, head)).toMatchObject({ intact: true });

    const elsewhere = await kinds.sqlite();
    const copy = await taken(elsewhere);
    await transfer(ledger, copy);
    expect([await copy.lastSequence(), await verified(elsewhere, head)]).toEqual([9, await verified(place)]);
    await copy.close();
    await elsewhere.sql("DELETE FROM entries WHERE position = 8");
    await place.sql("UPDATE entries SET body = replace(body, 'Olga', 'Eve') WHERE position = 8");
    expect([await verified(elsewhere), await verified(place)]).toMatchObject([
      { intact: false },
      { intact: false, position: 8 },
    ]);
  });

  test("a pruning that is cut off leaves a chain that verifies", async () => {
    const place = await written(lifeOf("b_1", 1), lifeOf("b_2", 2));
    const ledger = await taken(place);
    const drop = ledger.drop.bind(ledger);
    vi.spyOn(ledger, "drop").mockImplementation(() => drop(2).then(() => Promise.reject(new Error("cut off"))));
    await expect(prune(ledger, Date.now() + 1000, (entry) => ledger.append([entry]))).rejects.toThrow("cut off");
    expect(await verified(place)).toMatchObject({ intact: true, entries: 5 });
  });

  test("takes in a long chain whole, and nothing of a broken one", async () => {
    const from = await kinds.sqlite();
    const source = await taken(from);
    await source.append(Array.from({ length: 1500 }, (_, index) => lifeOf(`b_${index}`, index)).flat());
    const [whole, spoilt] = [await kinds[kind](), await kinds[kind]()];
    await transfer(source, await taken(whole), afterRestore);
    expect(await verified(whole, (await verified(from)).head)).toMatchObject({ intact: true, entries: 4502 });
    await from.sql("UPDATE entries SET at = 0 WHERE position = 4400");
    await expect(transfer(source, await taken(spoilt))).rejects.toThrow("broken at entry 4400");
    expect(await verified(spoilt)).toMatchObject({ entries: 0 });
  });

  test("a gate on it is backed up while it runs, and the restored one is paused, remembers, and uses no sequence again", async () => {
    const rig = await office((await kinds[kind]()).config);
    const first = await serve(rig.files.path, rig.config);
    const submission = { basis: "a look", components: [part("a", "step")] };
    await first.call("halo_submit", submission);
    expect(await rig.halo("ledger", "backup", "backup")).toMatchObject({ status: 0 });
    await first.submit([part("b", "step")]);
    expect(await rig.halo("ledger", "prune", "--keep", "1s")).toMatchObject({
      status: 0,
      stdout: "Nothing is old enough to go.\n",
    });
    first.child.stdin.end();
    await first.exited;
    expect(await rig.halo("ledger", "restore", "backup")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("not empty"),
    });

    const { ledger: _, ...rest } = JSON.parse(readFileSync(rig.config, "utf8"));
    rig.files.write("halo.json", { ...rest, ...(await kinds[kind]()).config });
    expect(await rig.halo("ledger", "restore", "backup")).toMatchObject({ status: 0 });
    const second = await serve(rig.files.path, rig.config);
    expect([
      (await second.call("halo_submit", submission)).duplicate,
      phases(await second.submit([part("c", "step")])),
    ]).toEqual([true, { c: "withheld paused" }]);
    await rig.halo("resume");
    await second.submit([part("d", "step")]);
    expect([rig.sent(), new Set(rig.effects.map(({ sequence }) => sequence)).size]).toEqual([["a", "b", "d"], 3]);
  });

  test("the stored ledger of format 1 opens whole", async () => {
    const files = folder();
    cpSync(`${root}test/ledger/format-1`, files.path, { recursive: true });
    const expected = JSON.parse(readFileSync(files.at("expected.json"), "utf8"));
    const more = kind === "postgres" ? (await kinds.postgres()).config : {};
    const config = files.write("halo.json", { ...JSON.parse(readFileSync(files.at("halo.json"), "utf8")), ...more });
    if (more.ledger)
      expect(await halo(files.path, "ledger", "copy", "-c", config)).toMatchObject({
        status: 0,
        stdout: expect.stringContaining(expected.head),
      });
    const server = await serve(files.path, config);
    for (const [bundle, was] of Object.entries(expected.bundles))
      expect(phases(await server.call("halo_status", { bundle }))).toEqual(was);
    expect(await server.call("halo_submit", expected.retry)).toMatchObject({ duplicate: true });
    expect(phases(await server.submit([part("a", "pay", { sum: 3 })]))).toEqual({ a: "withheld paused over_budget" });
    expect([
      await halo(files.path, "audit", "verify", "--head", expected.head, "-c", config),
      files.lines("sent.jsonl"),
    ]).toMatchObject([{ status: 0 }, []]);
  });
});

describe.skipIf(!postgresPrograms)("a lease", () => {
  test("that another has taken spends nothing, although its holder's own clock says that it holds", async () => {
    const place = await kinds.postgres();
    const old = await taken(place);
    await place.sql("UPDATE gates SET expires_at = now()");
    const next = await taken(place);
    expect([old.lease.isHeld(), next.lease.fencing > old.lease.fencing]).toEqual([true, true]);
    await expect(old.append(lifeOf("b_1", 1))).rejects.toThrow("lost its lease");
    await old.close();
    await next.append(lifeOf("b_2", 1));
    expect([old.lease.isHeld(), await verified(place)]).toMatchObject([false, { intact: true, entries: 3 }]);
  });

  test("outlives a commit whose answer was lost, which is there once", async () => {
    const [place, line] = [await kinds.postgres(), await lineTo(postgres.port)];
    const ledger = await taken({
      ...place,
      ledger: { ...place.ledger, url: place.ledger.url.replace(postgres.port, line.port) },
    });
    await ledger.append(lifeOf("b_1", 1));
    line.state = "deaf";
    const appended = ledger.append(lifeOf("b_2", 2));
    await until(async () => (await verified(place)).entries === 6);
    line.state = "whole";
    line.reset();
    await appended;
    await ledger.append(lifeOf("b_3", 3));
    expect(await verified(place)).toMatchObject({ intact: true, entries: 9 });
  });

  test("is not taken where commits are not durable", async () => {
    const place = await kinds.postgres();
    await place.sql(`ALTER DATABASE ${place.ledger.url.split("/").at(-1)} SET synchronous_commit = off`);
    await expect(takeLedger(place)).rejects.toThrow("synchronous_commit is off");
  });
});

describe.skipIf(!postgresPrograms)("in PostgreSQL", () => {
  test("a ledger that has lost its tail fails its audit, and starts paused, until the operator goes on", async () => {
    const place = { ...(await kinds.postgres()), dataDir: folder().path };
    const first = await taken(place);
    for (const batch of [lifeOf("b_1", 1), lifeOf("b_2", 2)]) await first.append(batch);
    await first.close();
    await place.sql("DELETE FROM entries WHERE position > 3");
    await expect(expectWhole(place)).rejects.toThrow("it once had 6 entries");
    const second = await taken(place);
    expect((await entriesOf(second, "#pause")).at(-1)).toMatchObject({ kind: "paused" });
    await expect(expectWhole(place)).rejects.toThrow("halo resume");
    await second.append([{ kind: "resumed", bundle: "#pause", by: "the operator" }]);
    expect(await expectWhole(place)).toMatchObject({ intact: true });
  });

  test.each([
    ["has no statistics", "SELECT 1"],
    ["was analysed while it was small", "ANALYZE"],
    [
      "also holds many quiet gates",
      `INSERT INTO bundles SELECT n, n, 1, 'agent', n, true FROM generate_series(1, 5000) n;
       INSERT INTO entries SELECT n, 1, 1, n, '{}', '' FROM generate_series(1, 5000) n; ANALYZE`,
    ],
  ])("the rows that it reads do not grow with the ledger, in a database that %s", async (_, situation) => {
    const [place, batches, size] = [await kinds.postgres(), 40, 500];
    const ledger = await taken(place);
    for (const table of ["bundles", "entries"]) await place.sql(`ALTER TABLE ${table} SET (autovacuum_enabled = off)`);
    await ledger.append(lifeOf("first", 1));
    await place.sql(situation);
    for (let batch = 0; batch < batches; batch++) {
      const ids = Array.from({ length: size }, (_, index) => `b_${batch}x${index}`);
      await ledger.append(ids.map((id) => received(id, "agent", sha256(id))));
      await ledger.append(ids.map(closed));
      expect([await ledger.newest("agent", "first"), await ledger.newest("agent")]).toEqual(["first", ids.at(-1)]);
      expect([await entriesOf(ledger, "first"), await newestOf(ledger, "#pause")]).toEqual([
        lifeOf("first", 1),
        undefined,
      ]);
    }
    expect(await ledger.unclosed()).toEqual([]);
    await ledger.close();
    // A connection hands in its counts at the latest when it ends.
    const ask = (text) => postgres.query(place.ledger.url, text);
    const open = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'halo'";
    await until(async () => (await ask(open)).length === 0);
    const tables = await ask(
      "SELECT relname, n_tup_ins::int, (seq_tup_read + idx_tup_fetch)::int AS read FROM pg_stat_user_tables WHERE relname IN ('bundles', 'entries')",
    );
    expect(tables.map(({ n_tup_ins }) => n_tup_ins > batches * size)).toEqual([true, true]);
    for (const { relname, read } of tables) expect(read, relname).toBeLessThan(3 * batches * size);
  });

  test("a bundle whose start was pruned is closed without a trace in any search", async () => {
    const ledger = await taken(await kinds.postgres());
    await ledger.append([received("b_1"), received("b_2"), closed("b_2"), closed("b_2")]);
    await ledger.append([closed("b_pruned"), closed("b_2")]);
    expect([await ledger.unclosed(), await ledger.newest("agent"), await ledger.newest("agent", "b_2")]).toEqual([
      ["b_1"],
      "b_2",
      "b_2",
    ]);
  });

  test("a pruning that fails does not say that reading did", async () => {
    const place = await kinds.postgres();
    const ledger = await taken(place);
    await place.sql("DROP TABLE bundles");
    await expect(ledger.drop(1)).rejects.toThrow("cannot be pruned");
  });

  test("the tables of the released commit open whole", async () => {
    const [files, place] = [folder(), await kinds.postgres()];
    cpSync(`${root}test/ledger/format-1-in-wal`, files.path, {
      recursive: true,
      filter: (path) => !path.endsWith("data"),
    });
    await place.sql(readFileSync(files.at("postgres.sql"), "utf8"));
    const config = files.write("halo.json", {
      ...JSON.parse(readFileSync(files.at("halo.json"), "utf8")),
      ...place.config,
    });
    await expectReleasedWhole(files, config, "postgres");
  });
});

async function expectReleasedWhole(files, config, kind) {
  const { bundle, head, retry } = JSON.parse(readFileSync(files.at("expected.json"), "utf8"))[kind];
  expect(await halo(files.path, "audit", "verify", "--head", head, "-c", config)).toMatchObject({ status: 0 });
  const server = await serve(files.path, config);
  expect(await server.call("halo_submit", retry)).toMatchObject({ bundle, duplicate: true });
  expect(phases(await server.submit([part("b", "step")]))).toEqual({ b: "observed_success" });
  expect(files.lines("sent.jsonl")).toMatchObject([{ id: "b", sequence: 2 }]);
}

test("a ledger of the released commit, with all its data in its -wal, opens whole", async () => {
  const files = folder();
  cpSync(`${root}test/ledger/format-1-in-wal`, files.path, { recursive: true });
  await expectReleasedWhole(files, files.at("halo.json"), "sqlite");
});
