import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport, type StdioServerParameters } from "@modelcontextprotocol/client/stdio";

export interface ToolClient {
  /** Gives the structured result, and throws the text of an error. */
  call<Result>(tool: string, given?: object): Promise<Result>;
  close(): Promise<void>;
}

export async function connectStdio(name: string, server: StdioServerParameters): Promise<ToolClient> {
  const client = new Client({ name, version: "1" });
  await client.connect(new StdioClientTransport(server));
  return {
    async call<Result>(tool: string, given: object = {}): Promise<Result> {
      const result = await client.callTool({ name: tool, arguments: { ...given } });
      if (result.isError) throw new Error(JSON.stringify(result.content));
      return result.structuredContent as Result;
    },
    close: () => client.close(),
  };
}
