// An agent built on the Claude Agent SDK, whose only way to act is the gate.
// Usage: npm install --no-save @anthropic-ai/claude-agent-sdk && node examples/agent-sdk.mjs ["what to do"] [CONFIG]
import { fileURLToPath } from "node:url";
import { query } from "@anthropic-ai/claude-agent-sdk";

const [prompt = "Take off, fly 50 m east, report the battery, and land.", config] = process.argv.slice(2);
const halo = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

const options = {
  mcpServers: {
    halo: {
      command: process.execPath,
      args: [halo, "serve", "--answers", "short", ...(config ? ["--config", config] : [])],
      alwaysLoad: true,
    },
  },
  // With a shell or a file editor, the agent could go around the gate.
  tools: [],
  allowedTools: ["mcp__halo"],
  settingSources: [],
};

for await (const message of query({ prompt, options })) {
  for (const block of message.type === "assistant" ? message.message.content : []) {
    if (block.type === "text") console.log(block.text);
    if (block.type === "tool_use") console.log(`→ ${block.name} ${JSON.stringify(block.input)}`);
  }
  if (message.type === "result" && message.is_error) process.exitCode = 1;
}
