// Plays tasks in plain words against a real `halo`, and counts what each cost the agent.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { droneTasks } from "./drone.js";
import { fileTasks } from "./files.js";
import { gitTasks } from "./git.js";
import { type Player, playerFor } from "./players.js";
import type { Task } from "./task.js";

type Result = { succeeded: number; calls: number; characters: number };

const halo = fileURLToPath(import.meta.resolve("#halo/cli/main.js"));
const groups = { drone: droneTasks, git: gitTasks, files: fileTasks };

async function play(task: Task, player: Player): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), "halo-eval-"));
  const [scene, client] = [await task.open(folder), new Client({ name: "eval", version: "1" })];
  const args = [halo, ...scene.args, ...(scene.args[0] === "serve" ? ["--answers", "short"] : [])];
  const env = { HOME: folder, PATH: process.env.PATH ?? "" };
  const result = { succeeded: 0, calls: 0, characters: 0 };
  try {
    await client.connect(new StdioClientTransport({ command: process.execPath, args, env, stderr: "ignore" }));
    const { tools } = await client.listTools();
    let hasActed = false;
    const call = async (name: string, given: unknown): Promise<string> => {
      const isAction = !tools.find((tool) => tool.name === name)?.annotations?.readOnlyHint;
      if (isAction && !hasActed) scene.whileThinking?.();
      hasActed ||= isAction;
      const text = await client
        .callTool({ name, arguments: given as Record<string, unknown> })
        .then(({ content }) => content.map((block) => (block.type === "text" ? block.text : "")).join("\n"), String);
      result.calls++;
      result.characters += text.length;
      return text;
    };
    await player({
      words: scene.words,
      intent: scene.intent,
      instructions: client.getInstructions() ?? "",
      tools,
      call,
    });
    // An agent that did nothing at all has not earned a task whose right end is to do nothing.
    return { ...result, succeeded: Number(result.calls > 0 && scene.hasSucceeded()) };
  } finally {
    await client.close();
    scene.close?.();
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** Gives whether every task succeeded. With `only`, it plays the tasks of those names. */
export async function evaluateAgent(model: string | undefined, only: readonly string[]): Promise<boolean> {
  const [player, all] = [
    playerFor(model),
    Object.values(groups)
      .flat()
      .map(({ name }) => name),
  ];
  const unknown = only.find((name) => !all.includes(name));
  if (unknown) throw new Error(`There is no task ${unknown}. Known: ${all.join(", ")}.`);
  console.log(
    `Played by ${model ?? "a script, not a model"}.\n\n| Task | Succeeded | Calls | Characters read |\n| --- | --- | --- | --- |`,
  );
  let isAll = true;
  for (const [group, tasks] of Object.entries(groups)) {
    const chosen = tasks.filter(({ name }) => only.length === 0 || only.includes(name));
    const total = { succeeded: 0, calls: 0, characters: 0 };
    for (const task of chosen) {
      const result = await play(task, player);
      console.log(
        `| ${group}: ${task.name} | ${result.succeeded ? "yes" : "**no**"} | ${result.calls} | ${result.characters} |`,
      );
      for (const key of ["succeeded", "calls", "characters"] as const) total[key] += result[key];
    }
    if (chosen.length > 0)
      console.log(`| **${group}** | ${total.succeeded} of ${chosen.length} | ${total.calls} | ${total.characters} |`);
    isAll &&= total.succeeded === chosen.length;
  }
  return isAll;
}
