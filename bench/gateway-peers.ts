// The other ends of the gateway's benchmark. Usage: gateway-peers.js proxy ARGS_OF_NODE…, or gateway-peers.js sql
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { Server } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { DatabaseSync } from "@photostructure/sqlite";

const [kind, ...args] = process.argv.slice(2);
const server = new Server({ name: "peer", version: "1" }, { capabilities: { tools: {} } });

if (kind === "proxy") {
  const client = new Client({ name: "proxy", version: "1" });
  await client.connect(new StdioClientTransport({ command: process.execPath, args, stderr: "ignore" }));
  server.setRequestHandler("tools/call", ({ method, params }) => client.request({ method, params }));
  process.stdin.on("end", () => void client.close());
} else {
  const database = new DatabaseSync(":memory:");
  database.exec("create table accounts (id integer primary key, balance int); insert into accounts values (1, 100)");
  const inputSchema = { type: "object", properties: { sql: { type: "string" } } } as const;
  server.setRequestHandler("tools/list", () => ({
    tools: [{ name: "query", inputSchema, annotations: { readOnlyHint: true } }],
  }));
  server.setRequestHandler("tools/call", ({ params }) => ({
    content: [{ type: "text", text: JSON.stringify(database.prepare(String(params.arguments?.sql)).all()) }],
  }));
}
serveStdio(() => server);
