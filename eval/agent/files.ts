import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Scene, Task } from "./task.js";

const server = fileURLToPath(import.meta.resolve("@modelcontextprotocol/server-filesystem/dist/index.js"));
const list = "milk\neggs\nbread\n";

type Edit = (text: string) => string;

/** Someone else may edit the same file, or another, while the agent thinks. Both edits have to be there in the end. */
function editing(name: string, words: string, edit: Edit, others?: { file: string; edit: Edit }): Task {
  const open = (folder: string): Scene => {
    const notes = join(folder, "notes");
    mkdirSync(notes);
    for (const file of ["list.txt", "other.txt"]) writeFileSync(join(notes, file), list);
    const path = join(notes, "list.txt");
    const linesOf = (text: string): string => text.trim().split("\n").sort().join();
    return {
      words: `In ${path}, ${words}. Read it first, and keep whatever else it holds.`,
      intent: { path, edit },
      args: ["wrap", "--", process.execPath, server, notes],
      whileThinking: () => others && writeFileSync(join(notes, others.file), others.edit(list)),
      hasSucceeded: () =>
        linesOf(readFileSync(path, "utf8")) === linesOf(edit(others?.file === "list.txt" ? others.edit(list) : list)),
    };
  };
  return { name, open };
}

const adding =
  (line: string): Edit =>
  (text) =>
    `${text}${line}\n`;
const replacing =
  (old: string, line: string): Edit =>
  (text) =>
    text.replace(`${old}\n`, line && `${line}\n`);

export const fileTasks: readonly Task[] = [
  editing("add", "add a line that says tea", adding("tea")),
  editing("replace", "change the line milk to oat milk", replacing("milk", "oat milk")),
  editing("remove", "remove the line eggs", replacing("eggs", "")),
  editing("other file", "add a line that says tea", adding("tea"), { file: "other.txt", edit: adding("jam") }),
  editing("both add", "add a line that says tea", adding("tea"), { file: "list.txt", edit: adding("jam") }),
  editing("add, removed", "add a line that says tea", adding("tea"), {
    file: "list.txt",
    edit: replacing("bread", ""),
  }),
  editing("replace, added", "change the line milk to oat milk", replacing("milk", "oat milk"), {
    file: "list.txt",
    edit: adding("jam"),
  }),
  editing("remove, replaced", "remove the line eggs", replacing("eggs", ""), {
    file: "list.txt",
    edit: replacing("bread", "rye"),
  }),
];
