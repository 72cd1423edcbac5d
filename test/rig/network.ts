import { spawn } from "node:child_process";
import { once } from "node:events";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { onTestFinished } from "vitest";
import { downstream } from "./downstream.js";
import { folder, until } from "./folder.js";
import { bin, halo } from "./process.js";

export const tokenOf = (name) => `made-up-token-of-${name}`;
export const holders = (...names) => Object.fromEntries(names.map((name) => [name, { token: tokenOf(name) }]));

const payload = { type: "object" };
const action = { adapter: "effects", payload, recover: "again" };
const catalog = {
  catalog: "office",
  version: "1",
  sources: { plan: {} },
  routes: { again: {} },
  checks: { is_ada: { require: 'self.agent == "ada"', recover: "again" } },
  types: {
    step: action,
    test_simple_text: action,
    bound: { ...action, bind: ["plan.epoch"] },
    pay: { ...action, bind: ["plan.epoch"], approval: true },
    mine: { ...action, checks: ["is_ada"] },
    hold: { ...action, resource: "all", preempts: true },
  },
};

/** A config whose effects are counted at a loopback server. One whose payload says `hang` stays open until it is let go. */
export async function office(more = {}) {
  const [files, effects, hanging] = [folder(), [], []];
  const url = await downstream(
    ({ body }) => effects.push(body) && body.payload.hang && new Promise((resolve) => hanging.push(resolve)),
  );
  files.write("catalog.json", catalog);
  files.write("plan.json", { epoch: 1 });
  const parts = {
    sources: { plan: { use: "file", path: "plan.json" } },
    adapters: { effects: { use: "http", url, timeout: "2m" } },
  };
  const config = files.write("halo.json", { catalog: "catalog.json", data_dir: "data", ...parts, ...more });
  return {
    files,
    config,
    effects,
    sent: () => effects.map(({ id }) => id),
    letGo: () => hanging.splice(0).map((go) => go()),
    halo: (...args) => halo(files.path, ...args, "--config", config),
  };
}

export async function listening(home, args, env = {}) {
  const child = spawn(process.execPath, [bin, "serve", ...args], {
    cwd: home,
    env: { HOME: home, ...env },
    stdio: ["ignore", "ignore", "pipe"],
  });
  const exited = once(child, "close");
  const server = {
    child,
    exited,
    stderr: "",
    url: "",
    kill: () => Promise.resolve(child.kill("SIGKILL")).then(() => exited),
  };
  child.stderr.on("data", (text) => {
    server.stderr += text;
  });
  onTestFinished(server.kill);
  await until(() => server.stderr.includes("It is listening") || child.exitCode !== null);
  if (child.exitCode !== null) throw new Error(server.stderr);
  server.url = /"url":"(.*?)\/mcp"/.exec(server.stderr)[1];
  return server;
}

export const onLoopback = ({ files, config }, env?) =>
  listening(files.path, ["-c", config, "--http", "127.0.0.1:0"], env);

export async function agentAt(url, token?, { mode = "legacy", elicit = undefined } = {}) {
  const client = new Client(
    { name: "test", version: "1" },
    { versionNegotiation: { mode }, capabilities: elicit ? { elicitation: { form: {} } } : {} },
  );
  if (elicit) client.setRequestHandler("elicitation/create", elicit);
  const transport = new StreamableHTTPClientTransport(new URL(`${url}/mcp`), {
    requestInit: { headers: token ? { authorization: `Bearer ${token}` } : {} },
  });
  await client.connect(transport);
  onTestFinished(() => client.close());
  async function call(name, given = {}) {
    const result = await client.callTool({ name, arguments: given });
    if (result.isError) throw new Error(result.content[0].text);
    return result.structuredContent;
  }
  return {
    client,
    transport,
    call,
    submit: async (components, more = {}) =>
      call("halo_submit", { components, basis: (await call("halo_observe")).basis, ...more }),
  };
}

/** One tool call as a single request of revision 2026-07-28, which has no session to lose. */
export async function callOnce(url, token, name, given, signal?) {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientCapabilities": {},
  };
  const headers = {
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
    "mcp-protocol-version": "2026-07-28",
    "mcp-method": "tools/call",
    "mcp-name": name,
  };
  const body = JSON.stringify({
    jsonrpc: "2.0",
    id: 1,
    method: "tools/call",
    params: { name, arguments: given, _meta },
  });
  const response = await fetch(`${url}/mcp`, {
    method: "POST",
    headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
    body,
    signal,
  });
  const text = await response.text();
  const result = response.ok && JSON.parse(text).result;
  if (!result || result.isError) throw new Error(result ? result.content[0].text : `${response.status} ${text}`);
  return result.structuredContent;
}
