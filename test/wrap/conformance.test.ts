/** @module-tag soak */
// The suite speaks only HTTP, and the gateway only stdio, so both sides are scored through the same plain relay.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { expect, onTestFinished, test } from "vitest";
import { folder } from "../rig/folder.js";
import { gateway, real, wrapped } from "../rig/gateway.js";
import { newNode, run } from "../rig/process.js";

const { HALO_TEST_CLIENTS: clients, HALO_TEST_REFERENCE: reference } = process.env;

/** Each session gets a process. What that sends of its own accord goes out with the newest request that is still open. */
async function relayTo([command, ...args]) {
  const [sessions, home] = [new Map(), folder().path];
  let newest: StdioClientTransport | undefined;
  async function open() {
    await newest?.close();
    const inner = new StdioClientTransport({ command, args, env: { HOME: home }, stderr: "ignore" });
    const outer = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      onsessioninitialized: (id) => void sessions.set(id, outer),
    });
    const asked = new Set();
    outer.onmessage = (message) => {
      if (message.method && "id" in message) asked.add(message.id);
      void inner.send(message);
    };
    inner.onmessage = (message) => {
      if (!message.method) asked.delete(message.id);
      outer.send(message, { relatedRequestId: [...asked].at(-1) }).catch(() => undefined);
    };
    newest = inner;
    await inner.start();
    return outer;
  }
  const server = createServer(async (request, response) => {
    const session = sessions.get(request.headers["mcp-session-id"]) ?? (await open());
    await session.handleRequest(request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections() ?? newest?.close());
  return `http://127.0.0.1:${server.address().port}/mcp`;
}

async function scoresOf(url) {
  const suite = [`${clients}/.bin/conformance`, "server", "--url", url, "--suite", "all"];
  const { stdout } = await run(newNode, suite, folder().path);
  // Which hosts may connect is the relay's business.
  return stdout.match(/[\w-]+: \d+ passed, \d+ failed/g).filter((line) => !/^(Total|dns-rebinding)/.test(line));
}

test.skipIf(!clients)(
  "the conformance suite scores server-everything the same through the gateway",
  { timeout: 400_000 },
  async () => {
    const [direct, gated] = await Promise.all(
      [real("everything"), wrapped(real("everything"))].map((command) => relayTo(command).then(scoresOf)),
    );
    expect(direct.filter((line) => / [1-9]\d* passed, 0 failed/.test(line)).length).toBeGreaterThan(8);
    expect(gated).toEqual(direct);
  },
);

test.skipIf(!clients || !reference)(
  "and the suite's own server, at HALO_TEST_REFERENCE",
  { timeout: 400_000 },
  async () => {
    const direct = await scoresOf(reference);
    expect(await scoresOf(await relayTo(gateway(reference)))).toEqual(direct);
  },
);
