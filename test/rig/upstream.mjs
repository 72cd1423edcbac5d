// A small MCP server whose state is a JSON file. With "http" after the file it listens on loopback and prints its port.
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import {
  CallToolRequestSchema,
  ListToolsRequestSchema,
  ReadResourceRequestSchema,
} from "@modelcontextprotocol/sdk/types.js";

const [file, kind, port = 0] = process.argv.slice(2);
const load = () => JSON.parse(readFileSync(file, "utf8"));
const tool = (name, more = {}) => ({ name, inputSchema: { type: "object" }, ...more });
const reads = { annotations: { readOnlyHint: true } };

function create() {
  const server = new Server({ name: "tickets", version: "1" }, { capabilities: { tools: {}, resources: {} } });
  server.setRequestHandler(ListToolsRequestSchema, () => ({
    tools: [
      tool("get_ticket", reads),
      tool("get_limit", reads),
      tool("update_ticket", { description: load().description }),
      tool("set.limit"),
    ],
  }));
  server.setRequestHandler(ReadResourceRequestSchema, ({ params: { uri } }) => ({
    contents: [{ uri, text: JSON.stringify({ limit: load().limit }) }],
  }));
  server.setRequestHandler(CallToolRequestSchema, ({ params: { name, arguments: given } }) => {
    const state = load();
    const say = (value, more) => ({ content: [{ type: "text", text: JSON.stringify(value) }], ...more });
    if (name === "get_ticket")
      return say({
        status: state.tickets[given.id],
        served: process.hrtime.bigint().toString(),
        clock: new Date().toUTCString(),
      });
    if (name === "get_limit") return say({ limit: state.limit });
    if (given.status === "wrong") return say("There is no such status.", { isError: true });
    if (name === "set.limit") state.limit = given.value;
    else state.tickets[given.id] = given.status;
    writeFileSync(file, JSON.stringify({ ...state, calls: [...state.calls, given] }));
    if (given.status === "fatal") process.exit(1);
    return say({ saved: true });
  });
  return server;
}

if (kind === "http") {
  const listener = createServer(async (request, response) => {
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined, enableJsonResponse: true });
    await create().connect(transport);
    await transport.handleRequest(request, response);
  }).listen(Number(port), "127.0.0.1", () => console.log(listener.address().port));
} else await create().connect(new StdioServerTransport());
