import { DatabaseSync } from "@photostructure/sqlite";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { Reads } from "../../src/wrap/reads.js";
import { Request } from "../../src/wrap/request.js";
import { rowsOf } from "../../src/wrap/sql/rows.js";
import { loadParser, readSql } from "../../src/wrap/sql/statement.js";
import { mayChangeRows, rowsUnder } from "../../src/wrap/sql/ties.js";

beforeAll(loadParser);

test.each([
  "SELECT balance FROM accounts WHERE id = 1;",
  "with big as (select * from t where n > 5) select count(*), max(n) from big",
  "select `a` from `t` where b == 1 and c glob 'x*' limit 1, 2",
  "select * from user union select * from t; select 2",
  "-- the totals\nselect sum(a) from t where note = 'it''s'",
  "select 'delete from t; drop table t'",
  "select extract(year from now()), a::text from t where b like 'a!%' escape '!'",
  "-- Before the update (step 1)\r\nselect a /* to set; later */ from t where mail = 'delete(me)@example.com'",
  "PRAGMA table_info(accounts)",
])("%s is a read", (text) => expect(readSql(text).isRead).toBe(true));

test.each([
  "select 1; delete from t",
  "with gone as (delete from t returning *) select * from gone",
  "select * into copy from t",
  "select * from t for update",
  "select nextval('ids')",
  "select * from transfer(1, 2)",
  "select own.count(1)",
  "select (select setval('ids', 1)) from t order by 1",
  "select 1 order by pg_sleep(1)",
  "explain analyze delete from t",
  "begin",
  "pragma user_version = 3",
  "pragma table_info(t); drop table t",
  "select @a := 1",
  "select 1 /*! , sleep(9) */",
  "select 1 /* /* */ ; delete from t; -- */",
  "select 'a\\'' ; delete from t; -- '",
  "select 'a\\' as \"', sleep(9) -- \"",
  "select $a$; delete from t; $a$",
  "select 1 --1, sleep(9)",
  "select 1 --next value for ids",
  "select ids.nextval from dual",
  "select 1 -- a\r'\n; delete from t; -- '",
  "select 1\0; delete from t",
  `select ${"1+".repeat(50_000)}1`,
  "",
  "not SQL at all",
])("$0 is a write", (text) => expect(readSql(text).isRead).toBe(false));

test("statements that are too deep for the parser leave it whole", () => {
  for (let round = 0; round < 40; round++) readSql(`select ${"1+".repeat(20_000)}1`);
  expect(readSql("select a from t").isRead).toBe(true);
});

test("rows are read from JSON and from Python's literals, and a long number keeps its last digit", () => {
  const of = (text) => rowsOf({ content: [{ type: "text", text }] });
  expect(of(`[{'a': "it's", 'b': None, 'c': 'say "None"\\n\\x01', 'd': True, 'e': 9007199254740993}]`)).toEqual([
    { a: "it's", b: null, c: 'say "None"\n\x01', d: true, e: "9007199254740993" },
  ]);
  expect(of('{"data": {"statements": [{"rows": [{"a": "x\\"y"}]}, {"rows": []}]}}')).toEqual([{ a: 'x"y' }]);
  expect([of("Database error: locked"), of('{"rows": [[1]]}'), of('{"a": 1}')]).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});

function bank() {
  const database = new DatabaseSync(":memory:");
  database.exec(`create table accounts (id integer primary key, name text collate nocase, balance int, frozen int default 0);
    insert into accounts (id, name, balance) values (1, 'ann', 10), (2, 'bo', 20), (3, 'cy', 30);
    create table user (id integer primary key, slot int, who text); insert into user values (1, 1, 'ann')`);
  const offered = { name: "run", tool: { name: "run" }, role: { is: "sql", sql: "sql" }, backend: {} };
  const resultOf = ({ given }) => ({
    content: [{ type: "text", text: JSON.stringify(database.prepare(given.sql).all()) }],
  });
  const reads = new Reads(async (request) => resultOf(request), []);
  /** False for a write that was blocked. */
  async function agent(sql) {
    const request = new Request(offered, { sql });
    if (request.isRead) return reads.remember(request, resultOf(request)) ?? true;
    const { change, survey } = await reads.survey(request, reads.touchedBy(request));
    if (change) return false;
    database.exec(sql);
    await reads.absorb(survey);
    return true;
  }
  return { database, agent };
}

const theirs = (id) => `update accounts set balance = balance + 1 where id = ${id}`;
const mine = "update accounts set balance = 0 where id = 1";

test.each([
  ["select balance from accounts where id = 1", theirs(1), mine],
  ["select * from accounts", theirs(1), "delete from ACCOUNTS where id in (1, 3)"],
  ["select balance from accounts where name = 'ann'", theirs(1), mine],
  ["select * from accounts where name = 'ANN'", theirs(1), "update accounts set balance = 0 where name = 'ann'"],
  ["select * from accounts where id = '01'", theirs(1), mine],
  ["select balance as id from accounts", theirs(1), mine],
  ["select sum(balance) from accounts", theirs(2), mine],
  ["select * from accounts where id = 1", "delete from accounts where id = 1", mine],
  ["select * from accounts where id = 2", theirs(2), "update accounts set balance = 0 where id = 1 or balance > 5"],
  ["select * from accounts where id = 2", theirs(2), "update accounts set balance = 0 where not id = 1"],
  ["select a.balance from user u join accounts a on a.name = u.who where u.id = 1", theirs(1), mine],
  ["select 0 union select balance from main.accounts", theirs(1), mine],
  ["select name, balance from accounts", theirs(1), "insert or replace into accounts (id, balance) values (1, 0)"],
  [
    "select * from accounts",
    theirs(1),
    "insert into accounts (id) values (1) on conflict (id) do update set balance = 0",
  ],
  [
    "select * from user where slot = 5",
    "insert into user values (7, 5, 'bo')",
    "insert into user values (8, 5, 'ann')",
  ],
  ["select max(slot) from user", "insert into user values (7, 2, 'bo')", "insert into user values (8, 2, 'ann')"],
  ["select * from accounts", theirs(1), "insert or replace /* again */ into accounts (id, balance) values (1, 0)"],
  ["select * from accounts where id = 1", theirs(1), "update or replace accounts set id = 1 where id = 2"],
  ["select * from accounts", theirs(3), "drop table accounts"],
  ["select * from accounts", theirs(1), "update [accounts] set balance = 0 where id is 1"],
  ["select * from accounts", theirs(1), `begin; ${mine}; commit`],
])("after `%s` and another's `%s`, `%s` is blocked until it is read again", async (read, change, write) => {
  const { database, agent } = bank();
  await agent(read);
  database.exec(change);
  expect([await agent(write), await agent(read), await agent(write)]).toEqual([false, true, true]);
});

test.each([
  ["select * from accounts", theirs(2), mine],
  ["select balance from accounts where id = 2", theirs(2), mine],
  ["select balance from accounts where id >= 2 and id < 9", theirs(2), mine],
  ["select a.id, round(1.5) from accounts a where a.id = 2 or a.id = 3", "delete from accounts where id = 2", mine],
  ["select * from accounts", theirs(1), "update user set who = 'bo'"],
  ["select * from user", "insert into user values (7, 5, 'bo')", "insert into user values (8, 6, 'ann')"],
  ["select * from accounts", theirs(2), "replace into accounts (id, balance) values (1, 0)"],
])("after `%s` and another's `%s`, `%s` goes through", async (read, change, write) => {
  const { database, agent } = bank();
  await agent(read);
  database.exec(change);
  expect(await agent(write)).toBe(true);
});

// SQLite does not take these, or reads them as PostgreSQL does. MySQL or SQL Server changes the row with id 1.
test.each([
  "update accounts set balance = 0 where id = 2--1 or id = 1",
  "update accounts set balance = 0 # 1 where id = 2",
  "update accounts set balance = 0 /* /* */ -- */ where id = 2",
  "update accounts set balance = 0 where id = 2 and (balance > 5) || (id = 1)",
  "update ignore accounts set balance = 0 where id = 1",
  "update /* gently */ low_priority accounts set balance = 0 where id = 1",
  "delete from a using accounts as a where a.id = 1",
  "delete from A using notes join accounts A on A.id = notes.id",
  "update a set balance = 0 from accounts a where a.id = 1",
  "with one as (select * from accounts where id = 1) update one set balance = 0",
])("`%s` rests on a read of the row with id 1", (write) => {
  expect(rowsUnder(readSql(write), readSql("select * from accounts where id = 1"))).toBeDefined();
});

test("a comment that ends at one place everywhere widens no write, and a column that is set may name its table", () => {
  const read = readSql("select * from accounts where id = 1");
  const write = readSql("update accounts a /* one row */ set a.id = 1, note = '#--' where id = 2 -- only this");
  expect([rowsUnder(write, read), mayChangeRows(write, read)]).toEqual([undefined, true]);
});

test("a write that only carries SQL still rests on the read of what it names", () => {
  const [backend, reads] = [{}, new Reads(undefined, [])];
  const call = (name, role, given) => new Request({ name, tool: { name }, role, backend }, given);
  reads.remember(call("get_report", { is: "read" }, { id: 7 }), { content: [] });
  const tiesOf = (id) => [
    ...reads.touchedBy(call("save_report", { is: "write", sql: "sql" }, { id, sql: "select 1" })).values(),
  ];
  expect([tiesOf(7), tiesOf(8)]).toMatchObject([[{ isRestedOn: true }], []]);
});

test("a narrower read will do, if it has the rows and the columns that changed", async () => {
  const { database, agent } = bank();
  await agent("select * from accounts");
  database.exec(`${theirs(1)}; ${theirs(2)}; update accounts set frozen = 1 where id = 2`);
  await agent("select balance from accounts where id in (1, 2)");
  expect([await agent(mine), await agent("delete from accounts where id = 2")]).toEqual([true, false]);
});

test("whatever is read and written, a row that changed after it was shown is not overwritten, and own writes never block", async () => {
  const condition = fc.letrec((tie) => ({
    any: fc.oneof(
      { maxDepth: 2 },
      fc
        .tuple(
          fc.constantFrom("id", "balance / 10", "balance"),
          fc.constantFrom("=", "<", ">=", "<>"),
          fc.constantFrom(1, 2, "'2'", 20, 3),
        )
        .map((words) => words.join(" ")),
      fc.constantFrom("id in (1, 3)", "id not in (1)", "name = 'BO'", "id between 2 and 3", "2 = id", "2 < id"),
      fc.tuple(tie("any"), fc.constantFrom("and", "or", "and not"), tie("any")).map((words) => `(${words.join(" ")})`),
    ),
  })).any;
  const columns = fc.constantFrom("*", "frozen", "name, frozen", "frozen as id, name as balance");
  let atRisk = 0;
  await fc.assert(
    fc.asyncProperty(
      columns,
      condition,
      condition,
      fc.integer({ min: 0, max: 3 }),
      async (shown, read, written, id) => {
        const { database, agent } = bank();
        const has = (where) =>
          database.prepare(`select 1 from accounts where id = ${id} and ${where}`).all().length > 0;
        await agent(
          shown.includes(" as ") ? `select ${shown} from accounts` : `select ${shown} from accounts where ${read}`,
        );
        database.exec(`update accounts set frozen = 7 where id = ${id}`);
        const isAtRisk = (shown.includes(" as ") || has(read)) && has(written);
        atRisk += Number(isAtRisk);
        const went = await agent(`update accounts set frozen = 1, balance = 20 where ${written}`);
        if (isAtRisk || id === 0) expect(went).toBe(!isAtRisk);
        if (id === 0) expect(await agent("delete from accounts")).toBe(true);
      },
    ),
    { seed: 16, numRuns: 600 },
  );
  expect(atRisk).toBeGreaterThan(50);
});
