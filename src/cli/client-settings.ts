// Where clients keep their settings, and how such a file is changed without harm to the rest of it.
import { existsSync, mkdirSync, realpathSync, renameSync, statSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { JsonObjectNode, JsonParser } from "@croct/json5-parser";
import { listIn } from "../server/servers-file.js";

const { env } = process;
const underHome = (path: string): string => path.replace(/^~(?=[/\\]|$)/, homedir);

function desktopFolder(): string {
  if (process.platform === "darwin") return join(homedir(), "Library", "Application Support");
  return process.platform === "win32"
    ? env.APPDATA || join(homedir(), "AppData", "Roaming")
    : env.XDG_CONFIG_HOME || join(homedir(), ".config");
}

export const settingsFiles = {
  "claude-code": () => join(env.CLAUDE_CONFIG_DIR || homedir(), ".claude.json"),
  "claude-desktop": () => join(desktopFolder(), "Claude", "claude_desktop_config.json"),
  openclaw: () =>
    underHome(
      env.OPENCLAW_CONFIG_PATH ||
        join(env.OPENCLAW_STATE_DIR || join(env.OPENCLAW_HOME || "~", ".openclaw"), "openclaw.json"),
    ),
} satisfies Record<string, () => string>;

const layout = {
  indentationSize: 2,
  leadingIndentation: true,
  trailingIndentation: true,
  entryIndentation: true,
  colonSpacing: true,
};

export const textOf = (root: JsonObjectNode): string =>
  root.toString({ indentationCharacter: "space", object: layout });

/** The file's text with servers added and removed. It is read back, since the parser's `delete` garbles some layouts. */
export function withServers(
  root: JsonObjectNode,
  path: string,
  added: readonly (readonly [string, unknown])[],
  removed: readonly string[],
): string {
  const [edited, replaced] = [root.clone(), root.clone()];
  const { at, list } = listIn(edited, path);
  const servers = Object.fromEntries(
    [...Object.entries(list.toJSON()), ...added].filter(([name]) => !removed.includes(name)),
  );
  const parent = at.slice(0, -1).reduce((node, key) => node.get(String(key), JsonObjectNode), replaced);
  parent.set(String(at.at(-1)), servers as never);
  for (const [name, entry] of added) list.set(name, entry as never);
  for (const name of removed) list.delete(name);
  const isRight = (text: string): boolean => {
    try {
      return isDeepStrictEqual(JsonParser.parse(text).toJSON(), replaced.toJSON());
    } catch {
      return false;
    }
  };
  const text = [edited, replaced].map(textOf).find(isRight);
  if (text === undefined) throw new Error("it cannot be changed without harm, so it was left as it is");
  return text;
}

/** All at once. A file that is kept among dotfiles is a link, and stays one. */
export function replaceFile(given: string, content: string | Buffer): void {
  const path = existsSync(given) ? realpathSync(given) : given;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.halo-new`, content, { mode: existsSync(path) ? statSync(path).mode : 0o600 });
  renameSync(`${path}.halo-new`, path);
}
