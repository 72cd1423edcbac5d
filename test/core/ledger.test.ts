import { readFileSync } from "node:fs";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, test } from "vitest";
import { scan } from "../../src/ledger/ledger.js";
import { openSqliteLedger } from "../../src/ledger/sqlite.js";
import { verify } from "../../src/ledger/verify.js";
import { folder } from "../rig/folder.js";

async function written(sql = "") {
  const files = folder();
  const ledger = openSqliteLedger(files.path);
  await ledger.append(["a", "b", "c"].map((value) => ({ kind: "set", bundle: "", source: "s", value })));
  await ledger.close();
  const database = new DatabaseSync(files.at("ledger.sqlite"));
  database.exec(sql);
  database.close();
  return files;
}

test.each([
  ["", { intact: true, entries: 3 }],
  [`UPDATE entries SET body = replace(body, '"b"', '"x"') WHERE position = 2`, { intact: false, position: 2 }],
  ["DELETE FROM entries WHERE position = 2", { intact: false, position: 2 }],
  ["UPDATE entries SET position = 9 WHERE position = 1", { intact: false, position: 1 }],
])("the chain after %j", async (sql, expected) => {
  const ledger = openSqliteLedger((await written(sql)).path);
  expect(await verify(scan(ledger))).toMatchObject(expected);
  await ledger.close();
});

test("a ledger from a newer release is refused, untouched", async () => {
  const files = await written("PRAGMA user_version = 99");
  const before = readFileSync(files.at("ledger.sqlite"));
  expect(() => openSqliteLedger(files.path)).toThrow("it has format 99");
  expect(readFileSync(files.at("ledger.sqlite")).equals(before)).toBe(true);
});

test("a batch that fails leaves nothing behind", async () => {
  const ledger = openSqliteLedger(folder().path);
  await expect(
    ledger.append([
      { kind: "closed", bundle: "a" },
      { kind: "set", bundle: "", source: "s", value: 1n },
    ]),
  ).rejects.toThrow();
  expect(await verify(scan(ledger))).toMatchObject({ intact: true, entries: 0 });
  await ledger.close();
});

test("a data directory has one holder at a time", async () => {
  const { path } = folder();
  const first = openSqliteLedger(path);
  expect(() => openSqliteLedger(path, { lockWaitMs: 0 })).toThrow("Another gate is running");
  await first.close();
  await openSqliteLedger(path, { lockWaitMs: 0 }).close();
});
