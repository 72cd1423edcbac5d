// Puts the gateway before a client's servers, and takes it out again. The servers move to a file that only the user can read.
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { describeFileError, InputError, InputFile } from "../catalog/document.js";
import { Upstream } from "../connectors/upstream.js";
import { sha256 } from "../core/digest.js";
import { isObject } from "../core/json.js";
import { harmless, listed, messageOf, quoted } from "../core/words.js";
import { shipped } from "../package.js";
import { stateFolder } from "../server/data-dir.js";
import { isHalo, isOff, listIn, parseSettings, serversOf, unknownKeys } from "../server/servers-file.js";
import { replaceFile, settingsFiles, withServers } from "./client-settings.js";

const entryName = "halo-gateway";

const starter = `# Says what tools are, and has your rules. halo wrap --report --config THIS_FILE lists what is protected.
data_dir: data
wrap:
  servers: servers.json
  strict: false
  tools: {}
`;

type Files = Readonly<Record<"settings" | "folder" | "config" | "servers" | "before" | "digest", string>>;

function filesOf(client: string): Files {
  const given = Object.entries(settingsFiles).find(([name]) => name === client)?.[1]() ?? client;
  if (!existsSync(given))
    throw new InputError(
      `${given}: there is no such file. Name ${listed(Object.keys(settingsFiles))}, or a file with mcpServers.`,
    );
  const settings = realpathSync(given);
  const folder = stateFolder(`gateway-${sha256(settings).slice(0, 16)}`);
  const at = (name: string): string => join(folder, name);
  return {
    settings,
    folder,
    config: at("halo.yaml"),
    servers: at("servers.json"),
    before: at("settings.before"),
    digest: at("installed.sha256"),
  };
}

/** Of the two files as the install left them. */
const digestOf = ({ settings, servers }: Files): string =>
  sha256([settings, servers].map((path) => readFileSync(path, "base64")).join());

const movedIn = ({ servers }: Files): Record<string, unknown> =>
  existsSync(servers) ? listIn(parseSettings(servers), servers).list.toJSON() : {};

/** Why a server has to stay with the client, if it has to. */
async function whyStays(name: string, entry: unknown): Promise<string | undefined> {
  if (isOff(entry)) return "it is turned off";
  if (isHalo(entry)) return "it is HALO itself";
  const unknown = isObject(entry) ? unknownKeys(entry) : [];
  if (unknown.length > 0) return `the gateway would not apply its ${listed(unknown)}`;
  const file = InputFile.of(name, {});
  const { each, notes } = serversOf(file, [], { [name]: entry });
  const server = each.get(name);
  if (!server)
    return notes[0]?.replace(/^.*is left out: |\.$/g, "") ?? "it has no command or url that the gateway can read";
  if (server.url === undefined) return undefined;
  // A sign-in through a browser is the client's, and does not carry over.
  const upstream = new Upstream(server, ".");
  const cause = await upstream.ready().then(
    () => undefined,
    (error) => `${messageOf(error)}. If it needs a sign-in, give it a header`,
  );
  await upstream.close();
  return cause;
}

async function install(files: Files): Promise<void> {
  const { settings, config } = files;
  const named = Object.entries(listIn(parseSettings(settings), settings).list.toJSON()).filter(
    ([name]) => name !== entryName,
  );
  const causes = await Promise.all(named.map(([name, entry]) => whyStays(name, entry)));
  // Read again, since a running client may have saved it meanwhile.
  const [before, root] = [readFileSync(settings), parseSettings(settings)];
  const { list } = listIn(root, settings);
  const isAgain = list.has(entryName);
  if (!isAgain && existsSync(files.servers))
    throw new InputError(
      `${settings}: ${files.servers} still has the servers of an earlier install. Get them back with --uninstall first. Nothing was changed.`,
    );
  const earlier = movedIn(files);
  const moved = named.filter(([name], index) => {
    const cause = Object.hasOwn(earlier, name) ? "the gateway has a server of that name" : causes[index];
    if (cause) console.log(harmless(`${quoted(name)} stays outside the gateway, unprotected: ${cause}.`));
    return !cause;
  });
  if (moved.length === 0 && !isAgain)
    throw new InputError(`${settings}: it has no server to stand in front of, so it was left as it is.`);
  if (moved.length > 0) {
    mkdirSync(files.folder, { recursive: true, mode: 0o700 });
    replaceFile(
      files.servers,
      `${JSON.stringify({ mcpServers: { ...earlier, ...Object.fromEntries(moved) } }, null, 2)}\n`,
    );
    if (!existsSync(config)) writeFileSync(config, starter);
    if (!isAgain) replaceFile(files.before, before);
    rmSync(files.digest, { force: true });
    const entry = { command: process.execPath, args: [shipped("dist/cli/main.js"), "wrap", "--config", config] };
    replaceFile(
      settings,
      withServers(
        root,
        settings,
        [[entryName, entry]],
        moved.map(([name]) => name),
      ),
    );
    if (!isAgain) writeFileSync(files.digest, digestOf(files));
  }
  const names = [...Object.keys(earlier), ...moved.map(([name]) => name)];
  console.log(harmless(`The gateway in ${settings} stands before ${listed(names)}. Restart the client.`));
  console.log(
    `The client now knows their tools as those of ${entryName}, so go over its rules that allow or deny tools.`,
  );
  console.log(`See what it protects with: halo wrap --report --config ${JSON.stringify(config)}`);
}

function uninstall(files: Files): void {
  const { settings, servers, digest, before } = files;
  if (!existsSync(servers))
    throw new InputError(`${settings}: no gateway was installed in it, so it was left as it is.`);
  if (existsSync(digest) && readFileSync(digest, "utf8") === digestOf(files))
    replaceFile(settings, readFileSync(before));
  else {
    const root = parseSettings(settings);
    const [{ list }, moved] = [listIn(root, settings), Object.entries(movedIn(files))];
    const differs = ([name, entry]: [string, unknown]): boolean =>
      list.has(name) && JSON.stringify(list.get(name).toJSON()) !== JSON.stringify(entry);
    const [clash] = moved.find(differs) ?? [];
    if (clash)
      throw new InputError(
        `${settings} and ${servers} both have a server ${quoted(clash)}. Rename or remove one. Nothing was changed.`,
      );
    replaceFile(settings, withServers(root, settings, moved, [entryName]));
  }
  for (const path of [servers, digest, before]) rmSync(path, { force: true });
  console.log(
    `${settings} has its servers back. Restart the client. The gateway's config and ledger are still in ${files.folder}.`,
  );
}

export async function installOrNot(
  command: readonly string[],
  { install: into, uninstall: outOf, ...others }: { readonly install?: string; readonly uninstall?: string },
): Promise<void> {
  if (command.length + Object.keys(others).length > 0 || (into !== undefined && outOf !== undefined))
    throw new InputError(
      "--install and --uninstall take nothing else. The install names a config, in which you can set the rest.",
    );
  const files = filesOf(into ?? outOf ?? "");
  try {
    await (into === undefined ? uninstall(files) : install(files));
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`${files.settings}: ${describeFileError(error)}.`);
  }
}
