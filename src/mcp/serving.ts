// What an MCP server offers one agent. It is apart from the server, so that a gate without one never loads the SDK.
import type { Tool } from "@modelcontextprotocol/server";
import type { Catalog } from "../core/catalog.js";
import type { AgentGate } from "./agent-gate.js";
import { catalogView, instructionsFor } from "./guide.js";
import { toolsFor } from "./tools.js";

export interface Serving {
  readonly agentGate: AgentGate;
  readonly isShort: boolean;
  readonly stopTypes: readonly string[];
  readonly instructions: string;
  readonly tools: readonly Tool[];
  /** The catalog, as far as an agent may read it. */
  readonly catalog: object;
}

export interface Offer {
  readonly catalog: Catalog;
  /** Whether each type is listed as a tool too. */
  readonly typeTools: boolean;
  readonly answers: "full" | "short";
}

export function servingOf({ catalog, typeTools, answers }: Offer, agentGate: AgentGate): Serving {
  const isShort = answers === "short";
  const tools = toolsFor(catalog, typeTools, isShort);
  return {
    agentGate,
    isShort,
    stopTypes: [...catalog.types.values()].flatMap(({ name, preempts }) => (preempts ? name : [])),
    instructions: instructionsFor(catalog),
    // A client refuses a result with no structured answer from a tool that has promised one.
    tools: isShort ? tools.map(({ outputSchema: _, ...tool }) => tool) : tools,
    catalog: catalogView(catalog),
  };
}
