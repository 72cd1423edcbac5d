// An MCP server with tests, a push, mail, and a tool that files SQL away. Each call is a line in the file that it is given.
import { appendFileSync } from "node:fs";
import { Server } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";

const tool = (name, ...keys) => ({
  name,
  inputSchema: { type: "object", properties: Object.fromEntries(keys.map((key) => [key, {}])) },
});

serveStdio(() => {
  const server = new Server({ name: "office", version: "1" }, { capabilities: { tools: {} } });
  server.setRequestHandler("tools/list", () => ({
    tools: [tool("run_tests", "failed"), tool("git_push"), tool("send_mail", "to", "text"), tool("read_query", "sql")],
  }));
  server.setRequestHandler("tools/call", ({ params: { name, arguments: given } }) => {
    appendFileSync(process.argv[2], `${JSON.stringify({ name, ...given })}\n`);
    return { content: [{ type: "text", text: JSON.stringify({ failed: given.failed ?? 0 }) }] };
  });
  return server;
});
