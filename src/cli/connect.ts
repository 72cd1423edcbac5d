import { copyFileSync, existsSync, readFileSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { JsonArrayNode, JsonObjectNode, JsonParser } from "@croct/json5-parser";
import { describeFileError, InputError } from "../catalog/document.js";
import { decodeText } from "../catalog/text.js";

import { isObject } from "../core/json.js";
import { shipped } from "../package.js";

import { replaceFile, settingsFiles, textOf } from "./client-settings.js";
import { loadConfig } from "./config.js";

type Settings = { readonly [key: string]: Settings | string | boolean | string[] };
type Server = { readonly command: string; readonly args: string[] };

interface Client {
  readonly title: string;
  settings(server: Server, config: string | undefined): Settings;
}

const clients = {
  "claude-code": {
    title: "Claude Code",
    // Without alwaysLoad, a first prompt does not wait for the server, and the model has no tools.
    settings: (server) => ({ mcpServers: { halo: { type: "stdio", ...server, alwaysLoad: true } } }),
  },
  "claude-desktop": {
    title: "Claude Desktop",
    settings: (server) => ({ mcpServers: { halo: server } }),
  },
  openclaw: {
    title: "OpenClaw",
    settings: (server, config) => ({
      mcp: { servers: { halo: server } },
      plugins: {
        load: { paths: [shipped("plugins/openclaw")] },
        entries: {
          halo: {
            enabled: true,
            hooks: { allowConversationAccess: true },
            config: { node: server.command, halo: server.args[0] ?? "", config: config ?? "" },
          },
        },
      },
    }),
  },
} satisfies Record<string, Client>;

/** Changes only the values named, so the user's other settings, their comments and their layout stay. */
function merge(node: JsonObjectNode, settings: Settings, path: readonly string[] = []): void {
  for (const [key, value] of Object.entries(settings)) {
    const [present, place] = [node.has(key) ? node.get(key) : undefined, [...path, key]];
    if (present instanceof JsonObjectNode && isObject(value)) merge(present, value as Settings, place);
    else if (present instanceof JsonArrayNode && key === "paths") include(present, value as string[]);
    else if (present && isObject(value) && present.toJSON() !== null)
      throw new Error(`${place.join(".")} is not an object`);
    else node.set(key, value as never);
  }
  // OpenClaw loads only the plugins in this list, once it has any.
  const allowed = path.join() === "plugins" && node.has("allow") ? node.get("allow") : undefined;
  if (allowed instanceof JsonArrayNode && allowed.elements.length > 0) include(allowed, ["halo"]);
}

function include(list: JsonArrayNode, values: readonly string[]): void {
  for (const value of values) if (!list.toJSON().includes(value)) list.push(value);
}

function write(given: string, settings: Settings): void {
  const path = existsSync(given) ? realpathSync(given) : given;
  const before = existsSync(path) ? decodeText(readFileSync(path)) : undefined;
  const root = JsonParser.parse(before?.trim() ? before : "{}\n", JsonObjectNode);
  merge(root, settings);
  const after = textOf(root);
  if (after === before) return;
  if (before !== undefined && !existsSync(`${path}.before-halo`)) copyFileSync(path, `${path}.before-halo`);
  replaceFile(path, after);
}

export function connect(
  name: keyof typeof clients,
  options: { readonly config?: string; readonly print?: boolean },
): void {
  const client: Client = clients[name];
  const config = options.config && resolve(options.config);
  // Inside a client, a config that is wrong only shows as a server that failed.
  loadConfig(config);
  // Desktop apps have no PATH, and start in any folder.
  const settings = client.settings(
    {
      command: process.execPath,
      args: [shipped("dist/cli/main.js"), "serve", "--answers", "short", ...(config ? ["--config", config] : [])],
    },
    config,
  );
  const file = settingsFiles[name]();
  if (options.print) {
    console.error(`This belongs in ${file}:`);
    console.log(JSON.stringify(settings, null, 2));
    return;
  }
  try {
    write(file, settings);
  } catch (error) {
    throw new InputError(
      `${file}: ${describeFileError(error).replace(/\.$/, "")}. It was left as it is. Put that right, or add what --print shows by hand.`,
    );
  }
  console.log(
    `HALO is set up in ${file}. Restart ${client.title}, and ask it to ${config ? "look with halo_observe" : "fly the drone"}.`,
  );
}
