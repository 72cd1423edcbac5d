// The servers of the round trip. Usage: servers.js bare|floor|gated FOLDER
import { fdatasyncSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";

const [kind, folder = "."] = process.argv.slice(2);

const file = openSync(join(folder, "log"), "a");

function writeSynced(line: string): void {
  writeSync(file, `${line}\n`);
  fdatasyncSync(file);
}

if (kind === "bare") {
  const [{ Server }, { serveStdio }] = await Promise.all([
    import("@modelcontextprotocol/server"),
    import("@modelcontextprotocol/server/stdio"),
  ]);
  serveStdio(() => {
    const server = new Server({ name: "bare", version: "1" }, { capabilities: { tools: {} } });
    server.setRequestHandler("tools/list", () => ({ tools: [{ name: "act", inputSchema: { type: "object" } }] }));
    server.setRequestHandler("tools/call", ({ params }) => {
      writeSynced(JSON.stringify(params.arguments));
      return { content: [{ type: "text", text: "done" }], structuredContent: { done: true } };
    });
    return server;
  });
} else if (kind === "floor") {
  const [{ configIn, leastLedger }, { startGate }, { speakOnStdio }, { silentLog }] = await Promise.all([
    import("./running.js"),
    import("#halo/server/running-gate.js"),
    import("#halo/server/stdio.js"),
    import("#halo/runtime/system.js"),
  ]);
  const running = await startGate(configIn(folder), leastLedger(writeSynced), silentLog);
  await speakOnStdio(running.servingFor("agent")).finally(running.close);
} else {
  const { openGate } = await import("./running.js");
  await (await openGate(folder)).serveStdio();
}
