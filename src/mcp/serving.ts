// What an MCP server offers one agent. It is apart from the server, so that a gate without one never loads the SDK.
import type { Tool } from "@modelcontextprotocol/server";
import type { Catalog } from "../core/catalog.js";
import type { AgentGate } from "./agent-gate.js";
import { catalogView, instructionsFor } from "./guide.js";
import { toolsFor } from "./tools.js";

export interface Serving {
  readonly agentGate: AgentGate;
  readonly instructions: string;
  readonly tools: readonly Tool[];
  /** The catalog, as far as an agent may read it. */
  readonly catalog: object;
}

export function servingOf(catalog: Catalog, typeTools: boolean, agentGate: AgentGate): Serving {
  return {
    agentGate,
    instructions: instructionsFor(catalog),
    tools: toolsFor(catalog, typeTools),
    catalog: catalogView(catalog),
  };
}
