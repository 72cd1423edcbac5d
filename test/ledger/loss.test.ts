// Whatever happens to the files in a data directory, the ledger is whole or the loss is reported.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { describe, expect, test } from "vitest";
import { randomFrom } from "../../eval/random.js";
import { createGate, defineCatalog } from "../../src/index.js";
import { entryOf, newestOf, scan } from "../../src/ledger/ledger.js";
import { openSqliteLedger } from "../../src/ledger/sqlite/open.js";
import { inFolder } from "../../src/server/ledgers.js";
import { copyLedger, expectWhole } from "../../src/server/offline.js";
import { folder, part, phases, until } from "../rig/folder.js";
import { office } from "../rig/network.js";
import { serve } from "../rig/process.js";

const lifeOf = (n) => [
  { kind: "received", bundle: `b_${n}`, agent: `agent ${n % 3}`, retryKey: `key ${n}`, admittedAt: 0 },
  { kind: "spent", bundle: `b_${n}`, sequence: n, binding: "x".repeat(200) },
  ...(n % 7 === 0 ? [] : [{ kind: "closed", bundle: `b_${n}` }]),
];
const numbers = Array.from({ length: 40 }, (_, index) => index + 1);

/** All that a gate would ever ask of it. */
async function contentsOf(ledger) {
  const rows = [];
  for await (const row of scan(ledger)) rows.push(row);
  const each = numbers.map(async (n) => [
    await ledger.newest(`agent ${n % 3}`, `key ${n}`),
    await ledger.rows({ bundle: `b_${n}`, limit: 9 }),
  ]);
  return JSON.stringify([rows, await Promise.all(each), await ledger.unclosed()]);
}

/** The folder after a clean exit and after a kill, each in the ledger's second run, and as it was after each commit. */
async function written() {
  const [files, commits] = [folder(), []];
  const copy = (name) => {
    cpSync(files.at("clean"), files.at(name), { recursive: true });
    return files.at(name);
  };
  let ledger = openSqliteLedger(files.at("clean"));
  for (const n of numbers) {
    if (n === 21) ledger = await ledger.close().then(() => openSqliteLedger(files.at("clean")));
    await ledger.append(lifeOf(n));
    if (n > 34) commits.push(copy(`after ${n}`));
  }
  const contents = await contentsOf(ledger);
  await ledger.close();
  return { files, contents, commits, clean: files.at("clean"), killed: commits.at(-1) };
}

async function verdictOn(path, contents) {
  const isAudited = await expectWhole(inFolder(path)).then(
    () => true,
    () => false,
  );
  let ledger: ReturnType<typeof openSqliteLedger>;
  try {
    ledger = openSqliteLedger(path);
  } catch (error) {
    // Its first bytes now say that it is a newer release's file, or another program's, and such a file is left alone.
    return !isAudited && /has format|another program|readonly/.test(error.message)
      ? "refused"
      : `failed: ${error.stack}`;
  }
  const [isPaused, isSame] = [
    (await newestOf(ledger, "#pause"))?.kind === "paused",
    (await contentsOf(ledger)) === contents,
  ];
  const isAhead = (await ledger.lastSequence()) >= 40;
  await ledger.close();
  if (isPaused) return isAudited || !isAhead ? "paused, but passed its audit or went back in sequence" : "reported";
  return isSame && isAhead ? "whole" : "lost in silence";
}

async function damaged(count) {
  const { files, contents, clean, killed } = await written();
  const verdicts = { whole: 0, reported: 0, refused: 0 };
  for (let seed = 0; seed < count; seed++) {
    const [random, path] = [randomFrom(seed), files.at(`seed ${seed}`)];
    cpSync(seed % 2 ? clean : killed, path, { recursive: true });
    const file = join(
      path,
      random.pick(readdirSync(path).filter((name) => statSync(join(path, name)).size > 0 || random.chance(0.1))),
    );
    const bytes = readFileSync(file);
    if (random.chance(0.35)) truncateSync(file, random.below(bytes.length));
    else {
      for (let left = 1 + random.below(3); left > 0; left--) bytes[random.below(bytes.length)] ^= 1 + random.below(255);
      writeFileSync(file, bytes.length > 0 ? bytes : "rubbish");
    }
    const verdict = await verdictOn(path, contents);
    expect(Object.keys(verdicts), `seed ${seed}, in ${file}: ${verdict}`).toContain(verdict);
    verdicts[verdict]++;
    rmSync(path, { recursive: true });
  }
  expect(Math.min(verdicts.whole, verdicts.reported)).toBeGreaterThan(count / 10);
  return JSON.stringify(verdicts);
}

test("60 seeded cuts and flips", () => damaged(60));

test(
  "1,000 seeded cuts and flips",
  { tags: "soak" },
  async ({ annotate }) => void (await annotate(await damaged(1000))),
);

test.each([
  ["emptied", ({ clean }) => truncateSync(join(clean, "ledger.sqlite"))],
  ["deleted", ({ clean }) => rmSync(join(clean, "ledger.sqlite"))],
  ["overwritten", ({ clean }) => writeFileSync(join(clean, "ledger.sqlite"), "x".repeat(9000))],
  [
    "swapped for an older copy",
    ({ clean, commits }) => cpSync(commits[0], clean, { recursive: true, filter: (path) => !path.endsWith(".head") }),
  ],
])("a ledger that was %s is reported", async (_, spoil) => {
  const rig = await written();
  spoil(rig);
  expect(await verdictOn(rig.clean, rig.contents)).toBe("reported");
});

test("one damaged entry costs only itself, and the files are kept as they were found", async () => {
  const { clean } = await written();
  const database = new DatabaseSync(join(clean, "ledger.sqlite"));
  database.exec("UPDATE entries SET body = replace(body, 'xx', 'xy') WHERE position = 2");
  database.close();
  const found = readFileSync(join(clean, "ledger.sqlite"));
  const ledger = openSqliteLedger(clean);
  const [loss] = (await ledger.rows({ bundle: "#ledger", limit: 1 })).map(entryOf);
  expect([await ledger.newest("agent 1", "key 40"), loss.cause]).toEqual([
    "b_40",
    expect.stringContaining("114 entries were saved"),
  ]);
  await ledger.close();
  expect(readFileSync(join(clean, loss.cause.split(" ").at(-1), "ledger.sqlite")).equals(found)).toBe(true);
});

test("a power cut raises no alarm: the head may be from any earlier commit or torn, and the last commit half written", async () => {
  const { files, commits } = await written();
  const read = (index, name) => readFileSync(join(commits[index], name));
  for (let seed = 0; seed < 60; seed++) {
    const [random, path] = [randomFrom(seed), files.at(`seed ${seed}`)];
    const synced = random.below(commits.length - 1);
    cpSync(commits[synced], path, { recursive: true });
    const [wal, next] = [read(synced, "ledger.sqlite-wal"), read(synced + 1, "ledger.sqlite-wal")];
    writeFileSync(
      join(path, "ledger.sqlite-wal"),
      next.subarray(0, wal.length + random.below(next.length - wal.length + 1)),
    );
    const head = read(random.below(synced + 1), "ledger.head");
    if (random.chance(0.5)) head.fill(random.below(256), random.below(512), 512 + random.below(3584));
    writeFileSync(join(path, "ledger.head"), head);
    expect((await expectWhole(inFolder(path))).intact, `seed ${seed}`).toBe(true);
    const ledger = openSqliteLedger(path);
    expect([await newestOf(ledger, "#pause"), (await ledger.lastSequence()) >= 35 + synced]).toEqual([undefined, true]);
    await ledger.close();
  }
});

describe("a gate", () => {
  test.each(["stdin", "SIGTERM", "SIGINT", "SIGHUP"])("that is stopped by %s leaves one whole file", async (how) => {
    const rig = await office();
    const server = await serve(rig.files.path, rig.config);
    await server.submit([part("a", "step")]);
    if (how === "stdin") server.child.stdin.end();
    else server.child.kill(how);
    await server.exited;
    expect(readdirSync(rig.files.at("data")).sort()).toEqual(["gate.lock", "ledger.head", "ledger.sqlite"]);
    const copy = folder();
    cpSync(rig.files.at("data/ledger.sqlite"), copy.at("ledger.sqlite"));
    expect(await expectWhole(inFolder(copy.path))).toEqual(await expectWhole(inFolder(rig.files.at("data"))));
  });

  test("whose -wal has lost a spend starts paused, says how to go on, and can be restored on purpose", async () => {
    const rig = await office();
    const first = await serve(rig.files.path, rig.config);
    await first.submit([part("a", "step")]);
    await rig.halo("ledger", "backup", "saved");
    await first.kill();
    const wal = readFileSync(rig.files.at("data/ledger.sqlite-wal"));
    wal[5000] ^= 1;
    rig.files.write("data/ledger.sqlite-wal", wal);
    expect(await rig.halo("audit", "verify")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("it once had"),
    });
    expect(await rig.halo("ledger", "backup", "spoilt")).toMatchObject({ status: 1 });

    const second = await serve(rig.files.path, rig.config);
    expect(phases(await second.submit([part("a", "step")]))).toEqual({ a: "withheld paused" });
    expect([second.stderr, (await rig.halo("doctor")).stdout, (await rig.halo("audit", "verify")).stderr]).toEqual(
      Array(3).fill(expect.stringContaining("then run halo resume")),
    );
    await second.kill();
    expect(await rig.halo("ledger", "restore", "saved", "--replace")).toMatchObject({ status: 0 });
    expect([(await rig.halo("audit", "verify")).status, (await rig.halo("log")).stdout, rig.sent()]).toEqual([
      0,
      expect.stringContaining("spent its token"),
      ["a"],
    ]);
  });

  const catalog = defineCatalog({ catalog: "c", version: "1", types: { step: { adapter: "a" } } });

  test("on a long ledger finds damage after its start, pauses, and rebuilds it at the next", async () => {
    const { path: dataDir } = folder();
    const long = openSqliteLedger(dataDir);
    await long.append(Array.from({ length: 4000 }, (_, n) => lifeOf(7 * n + 1)).flat());
    await long.close();
    const database = new DatabaseSync(join(dataDir, "ledger.sqlite"));
    database.exec("UPDATE entries SET at = 0 WHERE position = 5000");
    database.close();
    const open = () => createGate({ catalog, dataDir, adapters: { a: () => undefined } });
    const first = await open();
    await until(() => first.oversight.state.pausedBy === "damage in the ledger");
    await first.close();
    await (await open()).close();
    await expect(expectWhole(inFolder(dataDir))).rejects.toThrow(/broken at entry 5000.*12000 entries were saved/);
  });

  test("that fails to open lets go of its ledger, and so does a copy that fails", async () => {
    const { at } = folder();
    const broken = { send: () => undefined, attach: () => Promise.reject(new Error("it is broken")) };
    await expect(createGate({ catalog, dataDir: at("from"), adapters: { a: broken } })).rejects.toThrow("it is broken");
    writeFileSync(at("a file"), "");
    await expect(copyLedger(inFolder(at("from")), inFolder(at("a file")), true)).rejects.toThrow("cannot be opened");
    await openSqliteLedger(at("from"), { lockWaitMs: 0 }).close();
    expect(existsSync(at("from/ledger.sqlite-wal"))).toBe(false);
  });
});
