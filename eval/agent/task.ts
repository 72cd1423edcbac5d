import { join } from "node:path";
import { linesIn } from "#halo/connectors/file.js";
import type { JsonObject } from "#halo/index.js";

/** What the scripted agent makes of a task's words. A model is not given it. */
export type Intent =
  { readonly components: readonly JsonObject[] } | { readonly path: string; readonly edit: (text: string) => string };

/** A world with a gate in front of it, made afresh for one task. */
export interface Scene {
  readonly words: string;
  readonly intent: Intent;
  /** The arguments of `halo` that serve it. */
  readonly args: readonly string[];
  /** Runs once, after the agent has looked and before its first action arrives. */
  whileThinking?(): void;
  /** By effects alone. */
  hasSucceeded(): boolean;
  close?(): void;
}

export interface Task {
  readonly name: string;
  open(folder: string): Scene | Promise<Scene>;
}

/** The types of the messages that have reached the operator. */
export const toldIn = (folder: string): string[] =>
  linesIn<{ type: string }>(join(folder, "data", "operator.jsonl")).map(({ type }) => type);

export const step = (id: string, type: string, payload: JsonObject = {}): JsonObject => ({ id, type, payload });
