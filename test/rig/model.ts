// A loopback stand-in for the model's API. It plays a script, and keeps what it was sent.
import { downstream } from "./downstream.js";

const textOf = (content) =>
  typeof content === "string" ? content : (content ?? []).map((block) => block.text ?? "").join("\n");

/** The gate's text, out of whatever a client has put around it. */
export function answerIn(text) {
  for (let start = text.indexOf("{"); start >= 0; start = text.indexOf("{", start + 1)) {
    for (let end = text.lastIndexOf("}"); end > start; end = text.lastIndexOf("}", end - 1)) {
      try {
        const found = JSON.parse(text.slice(start, end + 1));
        if (found.result?.content) return textOf(found.result.content);
      } catch {}
    }
  }
  return text;
}

function stream(response, model, block) {
  const isCall = block.type === "tool_use";
  const usage = { input_tokens: 1, output_tokens: 1 };
  const events = [
    {
      type: "message_start",
      message: { id: `msg_${block.id ?? "end"}`, type: "message", role: "assistant", model, content: [], usage },
    },
    {
      type: "content_block_start",
      index: 0,
      content_block: isCall ? { ...block, input: {} } : { type: "text", text: "" },
    },
    {
      type: "content_block_delta",
      index: 0,
      delta: isCall
        ? { type: "input_json_delta", partial_json: JSON.stringify(block.input) }
        : { type: "text_delta", text: block.text },
    },
    { type: "content_block_stop", index: 0 },
    { type: "message_delta", delta: { stop_reason: isCall ? "tool_use" : "end_turn" }, usage },
    { type: "message_stop" },
  ];
  response.writeHead(200, { "content-type": "text/event-stream" });
  response.end(events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(""));
}

/** The script yields `[tool, input]` and is given the gate's answer; or yields nothing, to end a turn. */
export async function scriptedModel(script) {
  const model = { url: "", requests: [], faults: [] };
  let awaited: string | undefined;
  model.url = await downstream(({ request, response, body }) => {
    if (!/\/messages(\?|$)/.test(request.url)) return { input_tokens: 1 };
    const toolFor = (name) => body.tools?.find((tool) => tool.name.endsWith(name))?.name;
    let block = { type: "text", text: "Done." };
    // Clients also ask the model for titles and the like, with no tools.
    if (body.tools?.length > 0) {
      model.requests.push(body);
      try {
        const result = body.messages
          .flatMap(({ content }) => content)
          .find((given) => awaited && given.tool_use_id === awaited);
        const { value } = script.next(result && answerIn(textOf(result.content)));
        awaited = value && `toolu${model.requests.length}`;
        // OpenClaw keeps other servers' tools behind one of its own, unless it is told not to.
        if (value && !toolFor(value[0]) && toolFor("tool_call"))
          value.splice(0, 2, "tool_call", { id: `halo__${value[0]}`, args: value[1] });
        if (value && !toolFor(value[0]))
          throw new Error(`${value[0]} is not among ${body.tools.map(({ name }) => name)}`);
        if (value) block = { type: "tool_use", id: awaited, name: toolFor(value[0]), input: value[1] };
      } catch (error) {
        model.faults.push(error.message);
      }
    }
    return stream(response, body.model, block);
  });
  return model;
}
