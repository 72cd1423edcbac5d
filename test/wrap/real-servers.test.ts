/** @module-tag soak */
// Other people's servers, judged by what their files, repositories, databases and sites hold afterwards.
import { readFileSync, realpathSync } from "node:fs";
import { DatabaseSync } from "@photostructure/sqlite";
import { describe, expect, onTestFinished, test } from "vitest";
import { downstream } from "../rig/downstream.js";
import { folder, until } from "../rig/folder.js";
import { connect, entryFor, gateway, real, wrapped } from "../rig/gateway.js";
import { mariadbPrefix, mysqlPrefix, startMysql } from "../rig/mysql.js";
import { postgresPrograms, startPostgres } from "../rig/postgres.js";
import { newNode } from "../rig/process.js";
import { repository } from "../rig/repository.js";

const { HALO_TEST_SERVERS: servers, HALO_TEST_CHROMIUM: chromium } = process.env;
const onNewNode = (name, ...args) => [newNode, `${servers}/node_modules/.bin/${name}`, ...args];
const long = { timeout: 300_000 };
const schema =
  "create table accounts (id integer primary key, name text, balance integer); insert into accounts values (1, 'ann', 100), (2, 'bo', 100); create table notes (id integer, note text)";

async function inSqlite(commandFor) {
  const path = folder().at("bank.db");
  const database = new DatabaseSync(path, { timeout: 5000 });
  onTestFinished(() => database.close());
  database.exec(schema);
  return { command: commandFor(path), direct: async (sql) => database.prepare(sql).all() };
}

async function inPostgres() {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.close());
  const url = await postgres.newDatabase();
  await postgres.query(url, schema);
  return { command: onNewNode("dbhub", "--dsn", url), direct: (sql) => postgres.query(url, sql) };
}

async function inMysql(kind) {
  const { url, query } = await startMysql(kind);
  await query(schema);
  return { command: onNewNode("dbhub", "--dsn", url), direct: query };
}

const mysqls = [mariadbPrefix && "MariaDB", mysqlPrefix && "MySQL"].filter(Boolean);
const byDbhub = (sql) => ["execute_sql", { sql }];

describe
  .skipIf(!servers || !postgresPrograms)
  .each([
    [
      "mcp-server-sqlite",
      () => inSqlite((path) => [`${servers}/sqlite/bin/mcp-server-sqlite`, "--db-path", path]),
      (query) => [query.startsWith("SELECT") ? "read_query" : "write_query", { query }],
    ],
    ["dbhub on SQLite", () => inSqlite((path) => onNewNode("dbhub", "--dsn", `sqlite://${path}`)), byDbhub],
    ["dbhub on PostgreSQL", inPostgres, byDbhub],
    ...mysqls.map((kind) => [`dbhub on ${kind}`, () => inMysql(kind), byDbhub]),
  ])("around %s", (_, open, callFor) => {
  test("a lost update is caught, and 100 ordinary rounds go through while another row changes", long, async () => {
    const { command, direct } = await open();
    const { outcome, textOf, stderr } = await connect(wrapped(command));
    const run = (sql) => outcome(...callFor(sql));
    const balance = async () => (await direct("select balance from accounts where id = 1"))[0].balance;
    await run("SELECT balance FROM accounts WHERE id = 1");
    expect(stderr()).toMatch(/^guarded write +(write_query|execute_sql)/m);
    await direct("update accounts set balance = 150 where id = 1");
    expect([await run("UPDATE accounts SET balance = 90 WHERE id = 1"), await balance()]).toEqual([
      expect.stringMatching(/withheld[\s\S]*150/),
      150,
    ]);

    const reads = [
      "SELECT balance FROM accounts WHERE id = 1",
      "SELECT * FROM accounts ORDER BY id",
      "SELECT id, balance FROM accounts WHERE name = 'ann'",
    ];
    const outcomes = new Set();
    for (let round = 0; round < 100; round++) {
      const [, seen] = /balance['"]: (\d+)/.exec(await textOf(...callFor(reads[round % 3])));
      await direct("update accounts set balance = balance + 1 where id = 2");
      outcomes.add(await run(`UPDATE accounts SET balance = ${Number(seen) + 1} WHERE id = 1`));
      outcomes.add(await run(`INSERT INTO notes (id, note) VALUES (${round}, 'it''s paid')`));
    }
    expect([outcomes, await balance(), (await direct("select * from notes")).length]).toEqual([
      new Set(["ok"]),
      250,
      100,
    ]);
  });
});

describe.skipIf(!servers).each(mysqls)("in MySQL's spelling, on %s", (kind) => {
  async function bank() {
    const { command, direct } = await inMysql(kind);
    const { outcome } = await connect(wrapped(command));
    return { direct, run: (sql) => outcome(...byDbhub(sql)) };
  }

  const reads = ["SELECT `balance` FROM `accounts` WHERE `id` = 1 LIMIT 0, 1", "SELECT * FROM accounts"];

  test.each(reads)("after %s, each way to overwrite a row is withheld", long, async (read) => {
    const { run, direct } = await bank();
    const writes = [
      "UPDATE `accounts` SET `balance` = 90 WHERE `id` = 1 LIMIT 1",
      'UPDATE accounts SET balance = 90 WHERE name = "ann"',
      "UPDATE accounts SET balance = 90 WHERE id = '1abc' OR id = '01'",
      "UPDATE accounts SET balance = 90 WHERE id = 2 || id = 1",
      "UPDATE accounts SET balance = 90 WHERE id = 2--1 OR id = 1",
      "UPDATE accounts SET balance = 90 WHERE id = 2 /*! OR id = 1 */",
      "UPDATE accounts SET balance = 90 WHERE id = 0x1",
      "UPDATE accounts SET balance = 90 WHERE id = TRUE",
      "UPDATE accounts SET balance = 90 WHERE id = 2 XOR id = 1",
      "UPDATE accounts SET balance = 90 # 1 WHERE id = 2",
      "UPDATE accounts SET balance = 90 WHERE id = 2 AND (balance > 5) || (id = 1)",
      "UPDATE IGNORE accounts SET balance = 90 WHERE id = 1",
      "UPDATE LOW_PRIORITY accounts SET balance = 90 WHERE id = 1",
      "UPDATE test.accounts a JOIN accounts b ON b.id = 2 SET a.balance = b.balance WHERE a.id = 1",
      "REPLACE INTO accounts (id, name, balance) VALUES (1, 'ann', 90)",
      "REPLACE accounts SET id = 1, name = 'ann', balance = 90",
      "INSERT INTO accounts (id, balance) VALUES (1, 90) ON DUPLICATE KEY UPDATE balance = VALUES(balance)",
      "# tidy up\nDELETE a FROM accounts a WHERE a.id = 1",
      "TRUNCATE accounts",
      "REPLACE /* again */ INTO accounts (id, name, balance) VALUES (1, 'ann', 90)",
      "REPLACE LOW_PRIORITY INTO accounts (id, name, balance) VALUES (1, 'ann', 90)",
      "INSERT INTO accounts (id, balance) VALUES (1, 90) ON DUPLICATE /* id */ KEY UPDATE balance = 90",
      "INSERT INTO accounts (id, balance) VALUES (1, 90) AS new ON DUPLICATE KEY UPDATE balance = new.balance",
      "INSERT INTO accounts (id, balance) VALUES ROW(1, 90) ON DUPLICATE KEY UPDATE balance = 90",
      "WITH one AS (SELECT 1 AS id) UPDATE accounts SET balance = 90 WHERE id IN (SELECT id FROM one)",
      "WITH one AS (SELECT 1 AS n) UPDATE one, accounts SET balance = 90 WHERE id = n",
      "UPDATE /*+ NO_INDEX(accounts) */ accounts SET balance = 90 WHERE id <=> 1",
      "UPDATE accounts SET balance = 90 WHERE id MEMBER OF ('[1]')",
      "UPDATE accounts SET balance = 90 WHERE id = 2 IS FALSE",
      "UPDATE accounts SET balance = 90 WHERE id = b'1' && name = _utf8mb4'ann'",
      "UPDATE accounts SET balance = 90 WHERE name = 'a' 'nn'",
      "UPDATE accounts SET balance = 90 WHERE name = 0",
      "DELETE QUICK FROM accounts WHERE id = 1",
      "DELETE FROM a USING accounts AS a WHERE a.id = 1",
      "DELETE FROM a USING accounts AS a WHERE id = 1",
    ];
    const missed = [];
    for (const [index, write] of writes.entries()) {
      await run(read);
      await direct(`replace into accounts values (1, 'ann', ${500 + index})`);
      const [answer, [row]] = [await run(write), await direct("select balance from accounts where id = 1")];
      if (!answer.includes("withheld") || row?.balance !== 500 + index) missed.push(write);
    }
    expect(missed).toEqual([]);
  });

  test("a SELECT that calls a stored function is sent once", long, async () => {
    const { run, direct } = await bank();
    await direct(
      "\ndelimiter //\ncreate function ticket() returns int begin insert into notes values (1, ''); return 1; end //",
    );
    const calls = ["ticket()", "`ticket` ()", "test.ticket()", "/*! ticket(), */ 1", "1 --ticket()\n", "ticket/**/()"];
    const taken = [];
    for (const call of calls) {
      await direct("delete from notes");
      await run(`SELECT ${call}, balance FROM accounts WHERE id = 1`);
      expect(await run("UPDATE accounts SET balance = 7 WHERE id = 1")).toBe("ok");
      taken.push((await direct("select * from notes")).length);
    }
    expect(taken).toEqual(calls.map(() => 1));
  });

  // MySQL has no sequences.
  test.runIf(kind === "MariaDB")("a SELECT that advances a sequence is sent once", long, async () => {
    const { run, direct } = await bank();
    await direct("create sequence tickets nocache");
    const selects = [
      "SELECT NEXTVAL(tickets), balance FROM accounts WHERE id = 1",
      "SELECT NEXT VALUE FOR tickets, balance FROM accounts WHERE id = 1",
      "SELECT /*! NEXT VALUE FOR tickets, */ balance FROM accounts WHERE id = 1",
      "SELECT balance --nextval(tickets)\n FROM accounts WHERE id = 1",
      "SELECT balance --NEXT VALUE FOR tickets\n FROM accounts WHERE id = 1",
    ];
    const taken = [];
    for (const select of selects) {
      await direct("alter sequence tickets restart");
      expect([await run(select), await run("UPDATE accounts SET balance = 7 WHERE id = 1")]).toContain("ok");
      taken.push((await direct("select next_not_cached_value - 1 as count from tickets"))[0].count);
    }
    expect(taken).toEqual(selects.map(() => 1));
  });
});

describe.skipIf(!servers)("around mcp-server-git", () => {
  async function checkout() {
    const repo = repository();
    const repo_path = realpathSync(repo.path);
    for (const [key, value] of Object.entries({ name: "test", email: "test@localhost" }))
      repo.git("config", `user.${key}`, value);
    const mcpServers = {
      git: entryFor([`${servers}/git/bin/mcp-server-git`]),
      files: entryFor(real("filesystem", repo_path)),
    };
    const { outcome } = await connect(gateway("--servers", repo.files.write("mcp.json", { mcpServers })));
    return {
      ...repo,
      outcome,
      readme: `${repo_path}/readme`,
      run: (name, given = {}) => outcome(name, { repo_path, ...given }),
    };
  }

  test("what another staged or edited is not committed unseen, although the agent's own edit came between", async () => {
    const { run, outcome, put, git, head, readme } = await checkout();
    const before = head("main");
    await run("git_status");
    put("theirs", "x");
    git("add", "theirs");
    expect(await outcome("write_file", { path: readme, content: "mine" })).toBe("ok");
    expect([await run("git_commit", { message: "mine" }), head("main")]).toEqual([
      expect.stringMatching(/withheld[\s\S]*theirs/),
      before,
    ]);
    await run("git_status");
    await outcome("read_text_file", { path: readme });
    put("readme", "theirs");
    expect(await run("git_add", { files: ["readme"] })).toMatch(/Call read_text_file[\s\S]*theirs/);
  });

  test.each(["by Git alone", "with edits through server-filesystem"])("100 rounds %s go through", long, async (how) => {
    const { run, outcome, put, git, readme } = await checkout();
    const outcomes = new Set();
    for (let round = 0; round < 100; round++) {
      if (how === "by Git alone") put("readme", `round ${round}\n`);
      outcomes.add(await run("git_status"));
      if (how !== "by Git alone") {
        outcomes.add(await run("git_log", { max_count: 2 }));
        outcomes.add(await outcome("read_text_file", { path: readme }));
        outcomes.add(await outcome("write_file", { path: readme, content: `round ${round}\n` }));
      }
      outcomes.add(await run("git_add", { files: ["readme"] }));
      outcomes.add(await run("git_commit", { message: `round ${round}` }));
    }
    expect([outcomes, git("rev-list", "--count", "main"), readFileSync(readme, "utf8")]).toEqual([
      new Set(["ok"]),
      "101",
      "round 99\n",
    ]);
  });
});

test.skipIf(!servers || !chromium)(
  "around Playwright, a changed price stops a purchase, and 100 others go through",
  long,
  async () => {
    const shop = { price: 10, shown: 0, paid: [] };
    const page = `<h1>Lamp</h1><p id="price"></p><p id="cart"></p><button>Buy</button><script>
    const [price, cart] = document.querySelectorAll("p");
    const ask = (path) => fetch(path).then((answer) => answer.json());
    document.querySelector("button").onclick = async () => { cart.textContent = "Bought " + (await ask("/buy")); };
    setInterval(async () => { price.textContent = "Price " + (await ask("/price?" + price.textContent.slice(6))); }, 50);
  </script>`;
    const url = await downstream(({ request, response }) => {
      if (request.url === "/") return void response.writeHead(200, { "content-type": "text/html" }).end(page);
      if (request.url === "/buy") return shop.paid.push(shop.price);
      shop.shown = Number(request.url.split("?")[1] ?? shop.shown);
      return shop.price;
    });
    const flags = ["--headless", "--isolated", "--no-sandbox", "--executable-path", chromium];
    const { outcome, textOf } = await connect(wrapped(onNewNode("playwright-mcp", ...flags)));
    async function look() {
      await until(() => shop.shown === shop.price);
      const [, target] = /button "Buy".*\[ref=(\w+)\]/.exec(await textOf("browser_snapshot"));
      return () => outcome("browser_click", { element: "Buy", target });
    }
    await outcome("browser_navigate", { url });
    const buy = await look();
    shop.price = 99;
    await until(() => shop.shown === 99);
    expect([await buy(), shop.paid]).toEqual([expect.stringMatching(/withheld[\s\S]*Price 99/), []]);
    const outcomes = new Set();
    for (let round = 0; round < 100; round++) {
      if (round % 10 === 0) {
        shop.price++;
        outcomes.add(await outcome("browser_navigate", { url }));
        outcomes.add(await outcome("browser_wait_for", { text: `Price ${shop.price}` }));
        outcomes.add(await outcome("browser_network_requests"));
      }
      outcomes.add(await (await look())());
    }
    await until(() => shop.paid.length === 100);
    expect(outcomes).toEqual(new Set(["ok"]));
  },
);
