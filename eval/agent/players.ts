// Who plays a task: a script that reads nothing but the answers' text, or a model.
import Anthropic from "@anthropic-ai/sdk";
import type { Tool } from "@modelcontextprotocol/client";
import OpenAI from "openai";
import type { Intent } from "./task.js";

export interface Turn {
  readonly words: string;
  readonly intent: Intent;
  readonly instructions: string;
  readonly tools: readonly Tool[];
  /** Gives the answer's text, for an error too. */
  call(name: string, given: unknown): Promise<string>;
}

export type Player = (turn: Turn) => Promise<void>;

const mostTurns = 12;

/** It is handed its first plan. All that it does after that comes from the text. */
export const scripted: Player = async ({ intent, call }) => {
  if ("path" in intent) {
    for (let read: unknown = { path: intent.path }, left = mostTurns; read && left > 0; left--) {
      const text = await call("write_file", {
        path: intent.path,
        content: intent.edit(await call("read_text_file", read)),
      });
      read = JSON.parse(/Call read_text_file with (\{.*?\}) again/.exec(text)?.[1] ?? "null");
    }
    return;
  }
  const basis = /^basis: (\S+)/m.exec(await call("halo_observe", {}))?.[1];
  let text = await call("halo_submit", { basis, in_order: true, components: intent.components });
  for (let left = mostTurns; left > 0; left--) {
    const [, name, given] = /^Next: (\w+) (.*)$/m.exec(text) ?? [];
    if (!name || !given) return;
    text = await call(name, JSON.parse(given));
  }
};

const anthropic =
  (model: string): Player =>
  async ({ words, instructions, tools, call }) => {
    const client = new Anthropic();
    const messages: Anthropic.MessageParam[] = [{ role: "user", content: words }];
    const offered = tools.map(({ name, description, inputSchema }) => ({
      name,
      description,
      input_schema: inputSchema,
    }));
    for (let left = mostTurns; left > 0; left--) {
      const { content } = await client.messages.create({
        model,
        max_tokens: 4096,
        system: instructions || undefined,
        tools: offered,
        messages,
      });
      const results: Anthropic.ToolResultBlockParam[] = [];
      for (const block of content)
        if (block.type === "tool_use")
          results.push({ type: "tool_result", tool_use_id: block.id, content: await call(block.name, block.input) });
      if (results.length === 0) return;
      messages.push({ role: "assistant", content }, { role: "user", content: results });
    }
  };

function parsed(text: string): unknown {
  try {
    return JSON.parse(text || "{}");
  } catch {
    return { not_json: text };
  }
}

const openai =
  (model: string): Player =>
  async ({ words, instructions, tools, call }) => {
    const client = new OpenAI();
    const messages: OpenAI.ChatCompletionMessageParam[] = [
      { role: "system", content: instructions },
      { role: "user", content: words },
    ];
    const offered = tools.map(({ name, description, inputSchema }) => ({
      type: "function" as const,
      function: { name, description, parameters: inputSchema },
    }));
    for (let left = mostTurns; left > 0; left--) {
      const message = (await client.chat.completions.create({ model, tools: offered, messages })).choices[0]?.message;
      const asked = message?.tool_calls?.filter((one) => one.type === "function") ?? [];
      if (!message || asked.length === 0) return;
      messages.push(message);
      for (const {
        id,
        function: { name, arguments: given },
      } of asked)
        messages.push({ role: "tool", tool_call_id: id, content: await call(name, parsed(given)) });
    }
  };

/** The SDKs take the key and the address from the environment. */
export function playerFor(model: string | undefined): Player {
  if (model === undefined) return scripted;
  const [, api, name] = /^(anthropic|openai):(.+)$/.exec(model) ?? [];
  if (!name) throw new Error(`--model is ${model}, and must be anthropic:NAME or openai:NAME.`);
  return (api === "anthropic" ? anthropic : openai)(name);
}
