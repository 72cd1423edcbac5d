import type { Readable, Writable } from "node:stream";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { CallToolRequestSchema, type CallToolResult, ListToolsRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { Refusal } from "../core/refusal.js";
import type { Gate } from "../runtime/gate.js";
import { tooManyBytes } from "./arguments.js";
import { callTool } from "./calls.js";
import { boundedLines } from "./lines.js";
import { instructionsFor, toolsFor } from "./tools.js";

export interface Serving {
  readonly gate: Gate;
  readonly agent: string;
  readonly version: string;
}

const refused = ({ message }: Refusal): CallToolResult => ({
  isError: true,
  content: [{ type: "text", text: message }],
});

/** Uses the low-level handlers, since the SDK's tool helper refuses a whole call for one bad component. */
export function createMcpServer({ gate, agent, version }: Serving): Server {
  const server = new Server(
    { name: "halo", title: "HALO", version },
    { capabilities: { tools: {} }, instructions: instructionsFor(gate.catalog) },
  );
  const tools = toolsFor(gate.catalog);
  server.setRequestHandler(ListToolsRequestSchema, () => ({ tools }));
  server.setRequestHandler(CallToolRequestSchema, async ({ params }, { signal }): Promise<CallToolResult> => {
    try {
      const answer = await gate.attend(callTool(gate, agent, params.name, params.arguments ?? {}, signal));
      return { content: [{ type: "text", text: JSON.stringify(answer) }], structuredContent: { ...answer } };
    } catch (error) {
      if (error instanceof Refusal) return refused(error);
      throw error;
    }
  });
  return server;
}

/** Resolves when the client has gone. */
export async function serveStdio(serving: Serving, input: Readable, output: Writable): Promise<void> {
  const lines = boundedLines((id) => void transport.send({ jsonrpc: "2.0", id, result: refused(tooManyBytes()) }));
  const transport = new StdioServerTransport(lines, output);
  const gone = new Promise((resolve) => {
    lines.on("end", resolve);
    input.on("error", resolve);
    output.on("error", resolve);
  });
  await createMcpServer(serving).connect(transport);
  input.pipe(lines);
  await gone;
}
