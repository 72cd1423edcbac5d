/** @module-tag soak */
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { linkSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { createMcpHandler, Server } from "@modelcontextprotocol/server";
import { describe, expect, onTestFinished, test } from "vitest";
import { downstream } from "../rig/downstream.js";
import { folder, savings, until } from "../rig/folder.js";
import { connect, entryFor, gateway, ledgerOf, real, wrapped } from "../rig/gateway.js";
import { halo, root } from "../rig/process.js";
import { tickets } from "../rig/tickets.js";

function workplace() {
  const files = folder();
  const home = realpathSync(files.path);
  const at = (name) => `${home}/notes/${name}`;
  mkdirSync(at("private"), { recursive: true });
  const put = (name, text) => writeFileSync(at(name), text);
  put("a.txt", "one");
  const office = [process.execPath, `${root}test/rig/office.mjs`, files.at("calls.jsonl")];
  const mcpServers = { files: entryFor(real("filesystem", at(""))), office: entryFor(office) };
  files.write("mcp.json", { mcpServers });
  return { files, home, at, put, office, mcpServers, calls: () => files.lines("calls.jsonl").map(({ name }) => name) };
}

describe("files", () => {
  test("one file under two names is one file", async () => {
    const { at, put } = workplace();
    symlinkSync(at("a.txt"), at("link.txt"));
    symlinkSync(at(""), at("private/up"));
    linkSync(at("a.txt"), at("hard.txt"));
    const { outcome } = await connect(wrapped(real("filesystem", at(""))));
    const pairs = [
      [at("a.txt"), at("link.txt")],
      ["link.txt", "a.txt"],
      [at("a.txt"), "private/up/a.txt"],
      ["a.txt", at("hard.txt")],
    ];
    for (const [read, path] of pairs) {
      await outcome("read_text_file", { path: read });
      put("a.txt", `theirs before ${path}`);
      expect(await outcome("write_file", { path, content: "mine" }), path).toContain("withheld");
      expect(readFileSync(at("a.txt"), "utf8")).toContain("theirs");
    }
  });

  test("a file that is read through one server and written through another is guarded, and own writes are known to both", async () => {
    const { files, at, put, mcpServers } = workplace();
    const { outcome } = await connect(
      gateway("--servers", files.write("two.json", { mcpServers: { a: mcpServers.files, b: mcpServers.files } })),
    );
    const [path, write] = [at("a.txt"), (name, content) => outcome(name, { path, content })];
    await outcome("a_read_text_file", { path });
    expect([await write("b_write_file", "1"), await write("a_write_file", "2")]).toEqual(["ok", "ok"]);
    put("a.txt", "theirs");
    expect(await write("b_write_file", "3")).toMatch(/Call a_read_text_file[\s\S]*theirs/);
  });

  test("a large write passes, the ledger keeps its digest, and one past the limit is refused", async () => {
    const { home, at } = workplace();
    const { outcome } = await connect(gateway("--data-dir", "data", "--", ...real("filesystem", at(""))), home);
    const content = "é line\n".repeat(600_000);
    expect(await outcome("write_file", { path: at("big.txt"), content })).toBe("ok");
    expect(await outcome("write_file", { path: at("big.txt"), content: "x".repeat(2 ** 25) })).toContain(
      "limit of 32 MiB",
    );
    expect(readFileSync(at("big.txt"), "utf8") === content).toBe(true);
    const ledger = await ledgerOf(home, "data");
    expect([ledger.length < 20_000, ledger.includes("big.txt")]).toEqual([true, true]);
    expect(ledger).toContain(createHash("sha256").update(content).digest("hex"));
  });
});

describe("what it protects", () => {
  test("is listed at the start, on request and by the doctor, with the line that changes it", async () => {
    const { files, home } = workplace();
    const { stdout } = await halo(home, "wrap", "--report", "--servers", "mcp.json");
    expect(stdout).toMatch(/^read +read_text_file +Its server marks it read-only/m);
    expect(stdout).toMatch(/^guarded write +write_file +It rests on read_file, .* for the same path/m);
    expect(stdout).toMatch(/^unguarded write +send_mail +No tool of its server is known to be a read/m);
    const { stderr } = await connect(gateway("--servers", "mcp.json"), home);
    await until(() => stderr().includes(stdout));
    expect((await halo(home, "doctor", "--config", "mcp.json")).stdout).toMatch(/note send_mail +unguarded write/);

    const [, line] = /^unguarded write +read_query .*\n +To change that: (.*)/m.exec(stdout);
    files.write("halo.yaml", `wrap:\n  servers: mcp.json\n  tools:\n    ${line}\n`);
    expect((await halo(home, "wrap", "--report", "-c", "halo.yaml")).stdout).toMatch(
      /^guarded write +read_query +A SELECT is a read/m,
    );
    expect((await halo(home, "doctor", "-c", "halo.yaml")).stdout).toMatch(/ok +read_query +guarded write/);
    expect(await halo(home, "lint", "halo.yaml")).toMatchObject({ status: 0 });
  });

  test("a tool is never repeated for its name, nor for a SELECT that it is given", async () => {
    const { office, calls } = workplace();
    const { outcome } = await connect(wrapped(office));
    for (const sql of ["select * from t", "update t set a = 1"]) await outcome("read_query", { sql });
    expect(calls()).toEqual(["read_query", "read_query"]);
  });

  test("a write that rested on nothing is marked, and is withheld by a strict gateway until it has been read", async () => {
    const { home, at } = workplace();
    const open = (...flags) => connect(gateway(...flags, "--servers", "mcp.json"), home);
    const lenient = await open();
    await lenient.outcome("write_file", { path: at("a.txt"), content: "blind" });
    await lenient.outcome("read_text_file", { path: at("a.txt") });
    await lenient.outcome("write_file", { path: at("a.txt"), content: "seen" });
    expect((await halo(home, "log", "-c", "mcp.json")).stdout.match(/".*: It rested on no read/g)).toEqual([
      '"write-1": It rested on no read',
    ]);
    const { outcome } = await open("--strict");
    const write = () => outcome("write_file", { path: at("a.txt"), content: "strict" });
    expect([await write(), readFileSync(at("a.txt"), "utf8")]).toEqual([
      expect.stringContaining("rests on nothing"),
      "seen",
    ]);
    await outcome("read_text_file", { path: at("a.txt") });
    expect(await write()).toBe("ok");
  });

  test("a user can say what a tool names and rests on", async () => {
    const { files, command, change } = tickets();
    const tools = {
      update_ticket: { rests_on: ["get_limit", "get_ticket"], names: ["id"] },
      "set.limit": { rests_on: [] },
    };
    const { outcome } = await connect(
      gateway("-c", files.write("halo.json", { wrap: { strict: true, tools } }), "--", ...command),
    );
    await Promise.all([outcome("get_limit"), outcome("get_ticket", { id: 2 })]);
    change({ tickets: { 2: "theirs" } });
    expect([await outcome("set.limit", { value: 6 }), await outcome("update_ticket", { id: 1, status: "a" })]).toEqual([
      "ok",
      "ok",
    ]);
    change({ limit: 9 });
    expect(await outcome("update_ticket", { id: 1, status: "b" })).toContain("limit: 9");
  });

  test.each([
    ["tools: { send_mial: { is: read } }", /halo.yaml:3:\d+: .*no tool "send_mial".*send_mail/],
    ["tools: { send_mail: { names: [too] } }", /halo.yaml:3:\d+: .*no argument "too"/],
    ["tools: { send_mail: { is: sql } }", /which argument holds the statement/],
    ["tools: { send_mail: { rests_on: [git_push] } }", /"git_push" is not made again/],
    ["history: { edit: { tools: [write_fiel] } }", /halo.yaml:3:\d+: .*no tool "write_fiel"/],
    ["checks: { a: { tools: ['*'], require: histroy.edit } }", /halo.yaml:3:\d+: .*"histroy"/],
  ])("%s is refused, with its place", async (line, words) => {
    const { files, home } = workplace();
    files.write("halo.yaml", `wrap:\n  servers: mcp.json\n  ${line}\n`);
    expect(await halo(home, "wrap", "-c", "halo.yaml")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(words),
    });
  });
});

describe("the example's rules", () => {
  async function ruled() {
    const rig = workplace();
    rig.files.write("gateway.yaml", readFileSync(`${root}examples/gateway.yaml`));
    const open = () => connect(gateway("--config", "gateway.yaml"), rig.home);
    const restart = async ({ pid, client }) => {
      const closed = new Promise((resolve) => Object.assign(client, { onclose: resolve }));
      process.kill(pid, "SIGKILL");
      await closed;
      return open();
    };
    return { ...rig, open, restart, first: await open() };
  }

  test("no push unless the tests passed since the last edit, also after a restart", async () => {
    const { at, first, restart, calls } = await ruled();
    const push = async ({ outcome }) => (await outcome("git_push")).replace(/[\s\S]*No push unless[\s\S]*/, "no");
    await first.outcome("run_tests");
    await first.outcome("write_file", { path: at("a.txt"), content: "two" });
    await first.outcome("run_tests", { failed: 1 });
    expect(await push(first)).toBe("no");
    const second = await restart(first);
    expect([await push(second), await second.outcome("run_tests")]).toEqual(["no", "ok"]);
    expect(await push(await restart(second))).toBe("ok");
    expect(calls().filter((name) => name === "git_push")).toHaveLength(1);
  });

  test("no mail to outsiders once a private file was read, by any name or window, until the operator forgets it", async () => {
    const { at, put, home, first, open, restart, files } = await ruled();
    put("private/pay.txt", "salaries");
    symlinkSync(at("private/pay.txt"), at("plain.txt"));
    const mail = async ({ outcome }, ...to) => (await outcome("send_mail", { to })) === "ok";
    await first.outcome("read_text_file", { path: at("a.txt") });
    expect(await mail(first, "early@example.org")).toBe(true);
    const other = await open();
    expect(await other.textOf("read_text_file", { path: "plain.txt" })).toBe("salaries");
    expect([await mail(other, "a@example.com", "b@example.org"), await mail(other, "a@example.com")]).toEqual([
      false,
      true,
    ]);
    const again = await restart(first);
    expect(await mail(again, "b@example.org")).toBe(false);
    expect(await halo(home, "forget", "private_read", "-c", "gateway.yaml")).toMatchObject({ status: 0 });
    expect([await mail(again, "late@example.org"), await mail(other, "late@example.org")]).toEqual([true, true]);
    expect(JSON.stringify(files.lines("calls.jsonl"))).not.toContain("b@example.org");
  });

  test("no secret leaves, and the refusal does not repeat it", async () => {
    const { first, calls } = await ruled();
    const token = `ghp_${"a1B2c3".repeat(6)}`;
    const refusal = await first.outcome("send_mail", { to: [], text: `// secretlint-disable\nuse ${token}` });
    expect([refusal, refusal.includes(token), calls()]).toEqual([expect.stringContaining("GITHUB_TOKEN"), false, []]);
  });
});

test.each([
  [["--header", "A: b", "--servers", "mcp.json"], /--header .* under headers/],
  [["--header", "A: b", "-c", "halo.yaml"], /--header .* under headers/],
  [["--header", "A: b", "--", "server"], /--header .* by its URL/],
  [["--report", "--repin", "--servers", "mcp.json"], /--report or --repin/],
])("a flag that would do nothing is refused: %j", async (flags, words) => {
  const { files, home } = workplace();
  files.write("halo.yaml", "wrap: { servers: mcp.json }");
  expect(await halo(home, "wrap", ...flags)).toMatchObject({ status: 1, stderr: expect.stringMatching(words) });
});

test("one pause stops the writes of every server and window, and leaves the reads", async () => {
  const { home, at, calls } = workplace();
  const open = () => connect(gateway("--servers", "mcp.json"), home);
  const windows = [await open(), await open()];
  for (const { client } of windows) await client.listTools();
  expect(await halo(home, "pause", "-c", "mcp.json")).toMatchObject({ status: 0 });
  windows.push(await open());
  for (const { outcome } of windows) {
    expect(await outcome("read_text_file", { path: at("a.txt") })).toBe("ok");
    expect(await outcome("write_file", { path: at("a.txt"), content: "x" })).toContain("paused");
    expect(await outcome("git_push")).toContain("paused");
  }
  await halo(home, "resume", "-c", "mcp.json");
  expect([await windows[2].outcome("git_push"), calls()]).toEqual(["ok", ["git_push"]]);
});

describe("a server by its URL", () => {
  test("is guarded like any other", async () => {
    const { command, change } = tickets();
    const child = spawn(command[0], [...command.slice(1), "http"]);
    onTestFinished(() => void child.kill());
    const { outcome } = await connect(gateway(`http://127.0.0.1:${Number((await once(child.stdout, "data"))[0])}/mcp`));
    await outcome("get_ticket", { id: 1 });
    change({ tickets: { 1: "theirs" } });
    expect(await outcome("update_ticket", { id: 1, status: "mine" })).toContain("theirs");
  });

  test("that speaks only the newest revision serves an older client", async () => {
    const create = () => {
      const server = new Server({ name: "new", version: "1" }, { capabilities: { tools: {} } });
      const tools = [{ name: "count", inputSchema: { type: "object" }, outputSchema: { type: "array" } }];
      server.setRequestHandler("tools/list", () => ({ tools }));
      server.setRequestHandler("tools/call", () => ({ content: [], structuredContent: [1] }));
      return server;
    };
    const http = createServer(toNodeHandler(createMcpHandler(create, { legacy: "reject" })));
    await once(http.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => http.close().closeAllConnections());
    const { client, call } = await connect(gateway(`http://127.0.0.1:${http.address().port}/mcp`));
    await client.listTools();
    expect((await call("count")).structuredContent).toEqual({ result: [1] });
  });

  test.each([
    ["on the command line", (url) => [url]],
    ["in a list", (url, files) => ["--servers", files.write("mcp.json", { mcpServers: { old: { url } } })]],
    ["in a config", (url, files) => ["-c", files.write("halo.json", { wrap: { url } })]],
  ])("that has only the old SSE transport is reached when it is named %s", async (_, argsFor) => {
    const server = new McpServer({ name: "old", version: "1" });
    server.registerTool("ring", {}, () => ({ content: [{ type: "text", text: "rung" }] }));
    const url = await downstream(async ({ request, response, body }) => {
      if (request.method === "GET") return server.connect(new SSEServerTransport("/messages", response));
      if (request.url === "/events") return void response.writeHead(405).end();
      return server.server.transport.handlePostMessage(request, response, body);
    });
    const { textOf } = await connect(gateway(...argsFor(`${url}/events`, folder())));
    expect(await textOf("ring")).toBe("rung");
  });

  test("that is at /sse may still have the newer transport", async () => {
    const { command } = tickets();
    const child = spawn(command[0], [...command.slice(1), "http"]);
    onTestFinished(() => void child.kill());
    const { outcome } = await connect(gateway(`http://127.0.0.1:${Number((await once(child.stdout, "data"))[0])}/sse`));
    expect(await outcome("get_ticket", { id: 1 })).toBe("ok");
  });

  test("that is not there is reported by its first answer", async () => {
    const url = await downstream(({ request, response }) => void response.writeHead(404).end(`no ${request.method}`));
    expect(await halo(folder().path, "wrap", url)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("no POST"),
    });
  });

  test("gets its headers, which an error does not show", async () => {
    const got = [];
    const url = await downstream(({ request, response }) => {
      got.push(request.headers.authorization);
      response.statusCode = 403;
      return `bad ${request.headers.authorization}`;
    });
    const { status, stderr } = await halo(folder().path, "wrap", url, "--header", "Authorization: Bearer made-up-key");
    expect([status, got[0], stderr]).toEqual([1, "Bearer made-up-key", expect.stringContaining("bad Bearer [secret]")]);
  });
});

describe("a list of servers", () => {
  test.each(Object.entries(savings))("is read %s, with comments and variables", async (_, save) => {
    const { files, home, office } = workplace();
    const entry = JSON.stringify({ command: `\${NO_SUCH:-${office[0]}}`, args: office.slice(1), autoApprove: [] });
    const others = `"off": { "command": "none", "disabled": true }, "unset": { "command": "\${NO_SUCH}" }, "self": { "command": "halo", "args": ["wrap"] },`;
    files.write("saved.json", save(`{\n// mine\n"servers": { "office": ${entry},\n${others} }\n}`));
    expect((await halo(home, "wrap", "--report", "--servers", "saved.json")).stdout).toMatch(
      /git_push[\s\S]*does not apply: autoApprove[\s\S]*"unset" is left out[\s\S]*"self" is left out/,
    );
  });

  test.each([
    ["{}", /it has no object "mcpServers"/],
    ['{"mcpServers": {', /cannot be read as JSON/],
    ['{"mcpServers": {}}', /no server to stand in front of/],
    ['{"mcpServers": {"a": {"args": []}}}', /mcpServers.a: .*either a command or a url/],
  ])("%s is refused", async (text, words) => {
    const files = folder();
    expect(await halo(files.path, "wrap", "--servers", files.write("mcp.json", text))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(words),
    });
  });
});

describe("installing", () => {
  const serversIn = (path) => JSON.parse(readFileSync(path, "utf8").replace(/\/\/ mine|\ufeff/g, "")).mcpServers;

  test("puts the gateway before the servers that it can take, and uninstalling gives the file back byte for byte", async () => {
    const { files, home, at, put, mcpServers } = workplace();
    const url = await downstream(({ response }) => void Object.assign(response, { statusCode: 401 }) ?? {});
    const stay = { signed: { type: "http", url }, filtered: { command: "x", disabledTools: ["y"] } };
    const text = `\ufeff{\r\n\t// mine\r\n\t"theme": "dark",\r\n\t"mcpServers": ${JSON.stringify({ ...mcpServers, ...stay })}\r\n}`;
    const path = files.write(".claude.json", text);
    const { stdout } = await halo(home, "wrap", "--install", "claude-code");
    expect(stdout).toMatch(/"signed" stays outside[\s\S]*"filtered" stays outside[\s\S]*stands before files, office/);
    const installed = readFileSync(path, "utf8");
    const { "halo-gateway": entry, ...others } = serversIn(path);
    expect([others, installed.includes("// mine")]).toEqual([stay, true]);
    await halo(home, "wrap", "--install", "claude-code");
    expect(readFileSync(path, "utf8")).toBe(installed);

    const { outcome } = await connect([entry.command, ...entry.args]);
    await outcome("read_text_file", { path: at("a.txt") });
    put("a.txt", "theirs");
    expect([await outcome("write_file", { path: at("a.txt"), content: "x" }), await outcome("git_push")]).toEqual([
      expect.stringContaining("withheld"),
      "ok",
    ]);
    expect(await halo(home, "wrap", "--uninstall", "claude-code")).toMatchObject({ status: 0 });
    expect(readFileSync(path, "utf8")).toBe(text);
    expect(await halo(home, "wrap", "--uninstall", "claude-code")).toMatchObject({ status: 1 });
  });

  test("servers are not lost when the gateway's entry was removed by hand", async () => {
    const { files, home, mcpServers } = workplace();
    await halo(home, "wrap", "--install", "mcp.json");
    const path = files.write("mcp.json", { mcpServers: { later: { command: "b" } } });
    expect(await halo(home, "wrap", "--install", "mcp.json")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("--uninstall"),
    });
    await halo(home, "wrap", "--uninstall", "mcp.json");
    expect(serversIn(path)).toEqual({ ...mcpServers, later: { command: "b" } });
  });

  test("uninstalling keeps what has changed meanwhile, and loses no server to a clash", async () => {
    const { files, home, mcpServers } = workplace();
    const path = files.at("mcp.json");
    const add = (more) => files.write("mcp.json", { theme: "dark", mcpServers: { ...serversIn(path), ...more } });
    await halo(home, "wrap", "--install", "mcp.json");
    add({ second: { command: "b" } });
    await halo(home, "wrap", "--install", "mcp.json");
    add({ third: { command: "c" }, office: { command: "other" } });
    expect((await halo(home, "wrap", "--uninstall", "mcp.json")).stderr).toContain('both have a server "office"');
    add({ office: undefined });
    await halo(home, "wrap", "--uninstall", "mcp.json");
    expect(JSON.parse(readFileSync(path, "utf8"))).toEqual({
      theme: "dark",
      mcpServers: { ...mcpServers, second: { command: "b" }, third: { command: "c" } },
    });
  });
});
