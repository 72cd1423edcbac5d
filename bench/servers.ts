// The two servers of the round trip. Usage: servers.js bare|gated FOLDER
import { fdatasyncSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";

const [kind, folder = "."] = process.argv.slice(2);

if (kind === "bare") {
  const [{ Server }, { serveStdio }] = await Promise.all([
    import("@modelcontextprotocol/server"),
    import("@modelcontextprotocol/server/stdio"),
  ]);
  const file = openSync(join(folder, "log"), "a");
  serveStdio(() => {
    const server = new Server({ name: "bare", version: "1" }, { capabilities: { tools: {} } });
    server.setRequestHandler("tools/list", () => ({ tools: [{ name: "act", inputSchema: { type: "object" } }] }));
    server.setRequestHandler("tools/call", ({ params }) => {
      writeSync(file, `${JSON.stringify(params.arguments)}\n`);
      fdatasyncSync(file);
      return { content: [{ type: "text", text: "done" }], structuredContent: { done: true } };
    });
    return server;
  });
} else {
  const { openGate } = await import("./running.js");
  await (await openGate(folder)).serveStdio();
}
