// An MCP server that uses every way of talking back. With "modern" it speaks only revision 2026-07-28.
import { inputRequired, Server } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";

const [era, own = "talkative"] = process.argv.slice(2);
const seen = { cancelled: 0, hanging: 0, done: 0, rootsChanged: 0 };
const names = ["ask", "log", "grow", "touch", "hang", "die", "publish", "withdraw"];
const question = new AbortController();
const added = [];
const subscribed = new Set();
const say = (value) => ({ content: [{ type: "text", text: JSON.stringify(value) }] });
const questions = {
  roots: inputRequired.listRoots(),
  sample: inputRequired.createMessage({
    messages: [{ role: "user", content: { type: "text", text: "Hi" } }],
    maxTokens: 9,
  }),
  elicit: inputRequired.elicit({
    message: "Name?",
    requestedSchema: { type: "object", properties: { name: { type: "string" } } },
  }),
};

function create() {
  const capabilities = {
    tools: { listChanged: true },
    resources: { subscribe: true, listChanged: true },
    prompts: { listChanged: true },
    completions: {},
    logging: {},
  };
  const server = new Server({ name: own, version: "1" }, { capabilities, instructions: `Use ${own}.` });
  const on = (method, handler) => server.setRequestHandler(method, handler);
  const inputSchema = { type: "object" };
  on("tools/list", () => ({
    tools: [
      ...names.map((name) => ({ name, inputSchema })),
      { name: "seen", inputSchema, annotations: { readOnlyHint: true } },
    ],
  }));
  on("tools/call", async ({ params: { name, _meta } }, { mcpReq }) => {
    if (name === "seen") return say({ ...seen, revision: server.getNegotiatedProtocolVersion(), trace: _meta?.trace });
    if (name === "ask" && !mcpReq.inputResponses) return inputRequired({ inputRequests: questions });
    if (name === "die") process.exit(1);
    if (name === "log") for (const level of ["debug", "error"]) await mcpReq.log(level, `at ${level}`);
    if (name === "grow") await server.sendToolListChanged(names.push("grown"));
    if (name === "publish") {
      added.push("news");
      await server.sendPromptListChanged();
      await server.sendResourceListChanged();
    }
    if (name === "withdraw") await mcpReq.send(questions.elicit, { signal: question.signal }).catch(() => undefined);
    const uri = `note://${own}`;
    if (name === "touch" && (era === "modern" || subscribed.has(uri))) await server.sendResourceUpdated({ uri });
    if (name === "hang") {
      seen.hanging++;
      await new Promise((resolve) => mcpReq.signal.addEventListener("abort", resolve));
      seen.cancelled++;
    } else seen.done++;
    return say(mcpReq.inputResponses ?? own);
  });
  on("resources/list", () => ({ resources: ["note", ...added].map((name) => ({ uri: `${name}://${own}`, name })) }));
  on("resources/templates/list", () => ({ resourceTemplates: [{ uriTemplate: `${own}://{page}`, name: "page" }] }));
  on("resources/read", ({ params: { uri } }) => ({ contents: [{ uri, text: own }] }));
  on("resources/subscribe", ({ params: { uri } }) => subscribed.add(uri) && {});
  on("resources/unsubscribe", ({ params: { uri } }) => subscribed.delete(uri) && {});
  on("prompts/list", () => ({ prompts: ["greet", ...added].map((name) => ({ name })) }));
  on("prompts/get", ({ params: { name } }) => ({
    messages: [{ role: "user", content: { type: "text", text: `${name} ${own}` } }],
  }));
  on("completion/complete", ({ params: { ref } }) => ({ completion: { values: [own, ref.name ?? ref.uri] } }));
  server.setNotificationHandler("notifications/roots/list_changed", () => {
    seen.rootsChanged++;
    // A notification, since it has to get through while "withdraw" holds the gate.
    question.abort("Never mind.");
  });
  return server;
}

serveStdio(create, { legacy: era === "modern" ? "reject" : "serve" });
