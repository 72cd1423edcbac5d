/** @module-tag soak */
import { realpathSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { Client, LOG_LEVEL_META_KEY, SUPPORTED_PROTOCOL_VERSIONS } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { describe, expect, onTestFinished, test } from "vitest";
import { folder, until } from "../rig/folder.js";
import { entryFor, gateway, real, wrapped } from "../rig/gateway.js";
import { root } from "../rig/process.js";

const modern = "2026-07-28";
const talkative = (...args) => [process.execPath, `${root}test/rig/talkative.mjs`, ...args];

async function clientOf(revision, [command, ...args], roots = [{ uri: "file:///work" }]) {
  const replies = {
    "roots/list": { roots },
    "sampling/createMessage": { role: "assistant", model: "none", content: { type: "text", text: "Hello" } },
    "elicitation/create": { action: "accept", content: { name: "Test" } },
  };
  const client = new Client(
    { name: "test", version: "1" },
    {
      capabilities: { roots: { listChanged: true }, sampling: {}, elicitation: {} },
      ...(revision === modern
        ? { versionNegotiation: { mode: { pin: modern } } }
        : { supportedProtocolVersions: [revision] }),
    },
  );
  for (const [method, reply] of Object.entries(replies)) client.setRequestHandler(method, () => reply);
  const told = [];
  client.fallbackNotificationHandler = async ({ method, params }) =>
    void told.push(`${method} ${params?.data ?? params?.uri ?? ""}`.trim());
  await client.connect(new StdioClientTransport({ command, args, env: { HOME: folder().path }, stderr: "ignore" }));
  onTestFinished(() => client.close());
  const call = async (name, more = {}, options?) => {
    const { content, isError } = await client.callTool({ name, arguments: {}, ...more }, options);
    return isError ? content[0].text : JSON.parse(content[0].text);
  };
  return { client, call, told, replies };
}

const pairs = [
  ...SUPPORTED_PROTOCOL_VERSIONS.map((revision) => [revision, "legacy"]),
  [SUPPORTED_PROTOCOL_VERSIONS[0], "modern"],
  [modern, "legacy"],
  [modern, "modern"],
];

test.each(pairs)("between a client of %s and a %s server, all passes both ways", async (revision, era) => {
  const { client, call, told, replies } = await clientOf(revision, wrapped(talkative(era)));
  const isModern = revision === modern;
  const uri = "note://talkative";
  expect([client.getNegotiatedProtocolVersion(), client.getInstructions()]).toEqual([revision, "Use talkative."]);

  expect(Object.values(await call("ask"))).toEqual(expect.arrayContaining(Object.values(replies)));
  const spoken = era === "modern" ? modern : isModern ? SUPPORTED_PROTOCOL_VERSIONS[0] : revision;
  expect(await call("seen", { _meta: { trace: "t1" } })).toMatchObject({ done: 1, trace: "t1", revision: spoken });
  const completing = { ref: { type: "ref/prompt", name: "greet" }, argument: { name: "who", value: "" } };
  expect((await client.complete(completing)).completion.values).toEqual(["talkative", "greet"]);

  if (!isModern) await client.setLoggingLevel("warning");
  await call("log", isModern ? { _meta: { [LOG_LEVEL_META_KEY]: "warning" } } : {});
  await (isModern
    ? client.listen({
        toolsListChanged: true,
        promptsListChanged: true,
        resourcesListChanged: true,
        resourceSubscriptions: [uri],
      })
    : client.subscribeResource({ uri }));
  await call("touch");
  await call("grow");
  await call("publish");
  await until(() => told.length >= 5);
  expect(told).toEqual([
    "notifications/message at error",
    `notifications/resources/updated ${uri}`,
    "notifications/tools/list_changed",
    "notifications/prompts/list_changed",
    "notifications/resources/list_changed",
  ]);
  const lists = [(await client.listPrompts()).prompts, (await client.listResources()).resources];
  expect(lists.map((list) => list.at(-1).name)).toEqual(["news", "news"]);
  expect(await call("grown")).toBe("talkative");

  const stop = new AbortController();
  const hanging = call("hang", {}, { signal: stop.signal }).catch(() => "cancelled");
  await until(async () => (await call("seen")).hanging === 1);
  stop.abort();
  await until(async () => (await call("seen")).cancelled === 1);
  expect([await hanging, await call("hang")]).toEqual(["cancelled", expect.stringContaining("may have happened")]);

  if (!isModern && era === "legacy") {
    await client.sendRootsListChanged();
    await until(async () => (await call("seen")).rootsChanged === 1);
  }
  // A server that is started again is subscribed again.
  expect(await call("die")).toContain("outcome_unknown");
  await call("touch");
  await until(() => told.filter((each) => each.endsWith(uri)).length === 2);
});

test("a server that withdraws its question has it cancelled at the client", async () => {
  const { client, call } = await clientOf("2025-11-25", wrapped(talkative("legacy")));
  const asked = [];
  client.setRequestHandler("elicitation/create", (_, { mcpReq }) => new Promise(() => asked.push(mcpReq.signal)));
  const answer = call("withdraw");
  const signal = await until(() => asked[0]);
  expect(signal.aborted).toBe(false);
  await client.sendRootsListChanged();
  await until(() => signal.aborted);
  expect([await answer, asked.length]).toEqual(["talkative", 1]);
});

test("a write whose client has timed out goes on, and the same call joins it", async () => {
  const { call } = await clientOf("2025-11-25", wrapped(talkative("legacy")));
  await call("seen");
  const stop = new AbortController();
  const first = call("hang", {}, { signal: stop.signal }).catch(() => undefined);
  await until(async () => (await call("seen")).hanging === 1);
  stop.abort("Request timed out");
  await first;
  call("hang").catch(() => undefined);
  await call("log");
  expect(await call("seen")).toMatchObject({ hanging: 1, cancelled: 0 });
});

test.each(["2025-11-25", modern])(
  "server-filesystem takes its folders from the roots of a client of %s",
  async (revision) => {
    const files = folder();
    const path = realpathSync(files.write("a.txt", "one"));
    const { client } = await clientOf(revision, wrapped(real("filesystem")), [{ uri: pathToFileURL(files.path).href }]);
    const read = async () => (await client.callTool({ name: "read_text_file", arguments: { path } })).content[0].text;
    await until(async () => (await read()) === "one");
    files.write("a.txt", "theirs");
    expect(
      (await client.callTool({ name: "write_file", arguments: { path, content: "mine" } })).content[0].text,
    ).toContain("theirs");
  },
);

describe("before several servers", () => {
  test("names that clash get their server's in front, and each request reaches the server that it is for", async () => {
    const mcpServers = {
      a: entryFor(talkative("legacy", "one")),
      "b b": entryFor(talkative("modern", "two")),
      down: { command: "no-such-command" },
    };
    const { client, call, told } = await clientOf(
      "2025-11-25",
      gateway("--servers", folder().write("mcp.json", { mcpServers })),
    );
    expect([await call("a_log"), await call("b_b_log"), await call("log")]).toEqual([
      "one",
      "two",
      expect.stringContaining("not_found"),
    ]);
    expect(client.getInstructions()).toMatch(/Use one[\s\S]*Use two/);
    expect((await client.getPrompt({ name: "b_b_greet" })).messages[0].content.text).toBe("greet two");
    const read = async (uri) => (await client.readResource({ uri })).contents[0].text;
    expect([await read("note://two"), await read("two://7"), await read("one://7")]).toEqual(["two", "two", "one"]);
    const complete = async (ref) =>
      (await client.complete({ ref, argument: { name: "page", value: "" } })).completion.values;
    expect(await complete({ type: "ref/resource", uri: "two://{page}" })).toEqual(["two", "two://{page}"]);
    expect(await complete({ type: "ref/prompt", name: "a_greet" })).toEqual(["one", "greet"]);
    await client.subscribeResource({ uri: "note://two" });
    await call("b_b_touch");
    await until(() => told.includes("notifications/resources/updated note://two"));
    // A tool that appears later cannot take the place of one that is there.
    await call("a_grow");
    expect(await call("grown")).toBe("one");
    await call("b_b_grow");
    expect([await call("b_b_grown"), await call("grown")]).toEqual(["two", "one"]);
  });
});
