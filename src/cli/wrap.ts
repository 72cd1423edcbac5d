import { resolve } from "node:path";
import { InputError, InputFile } from "../catalog/document.js";
import { sha256 } from "../core/digest.js";
import { plainConfig } from "../server/config.js";
import { dataDirFrom, stateFolder } from "../server/data-dir.js";
import type { GatewayConfig } from "../server/gateway.js";
import { readServers } from "../server/servers-file.js";
import { secretsIn, substituted } from "../server/variables.js";
import { serveWrapped, withTools } from "../server/wrapped.js";
import { catalogWithoutTools } from "../server/wrapping.js";
import { alone, type Servers, wrapOptions } from "../wrap/options.js";
import { signalled } from "./signals.js";

interface Flags {
  readonly config?: string;
  readonly servers?: string;
  readonly header?: readonly string[];
  readonly dataDir?: string;
  readonly ignore?: readonly string[];
  readonly strict?: boolean;
  readonly repin?: boolean;
  readonly report?: boolean;
}

/** A command gets the environment that the client meant for it. */
function serverOf([first = "", ...args]: readonly string[], lines: readonly string[]): Servers {
  const server = { args, env: process.env as Record<string, string>, cwd: process.cwd(), headers: {} };
  if (!/^https?:\/\//i.test(first)) {
    if (lines.length > 0) throw new InputError("--header is for a server that is given by its URL.");
    return alone({ ...server, command: first });
  }
  if (!URL.canParse(first) || args.length > 0)
    throw new InputError("Give one whole URL, as in: halo wrap https://HOST/mcp");
  const pairs = lines.map((line) => {
    const [, name, value] = /^([\w-]+): *(.*)$/.exec(line) ?? [];
    if (!name) throw new InputError("--header takes a name and a value, as in 'Authorization: Bearer ...'.");
    return [name, value];
  });
  const [file, secrets] = [InputFile.of("--header", {}), [] as string[]];
  const headers = substituted(file, Object.fromEntries(pairs), [], secrets) as Record<string, string>;
  file.throwIfWrong();
  return alone({ ...server, url: first, headers }, [...secrets, ...secretsIn({ url: first, headers })]);
}

export async function gatewayConfigOf(command: readonly string[], flags: Flags): Promise<GatewayConfig> {
  const { config: path, servers: list, header = [], dataDir, ignore = [], strict } = flags;
  const config = path === undefined ? undefined : (await import("./config.js")).loadConfig(path);
  if (config && !config.wrap)
    throw new InputError(`${path}: it has no key wrap. Add one, or start it with halo serve.`);
  const given = [command.length > 0, list !== undefined, config?.wrap?.servers !== undefined].filter(Boolean);
  if (given.length !== 1)
    throw new InputError(
      "Say what to wrap, once: halo wrap -- COMMAND…, halo wrap URL, --servers FILE, or a --config that names servers.",
    );
  if (header.length > 0 && command.length === 0)
    throw new InputError("--header is for a URL on the command line. In a file, put it under headers, beside the url.");
  if (strict && config?.wrap?.hasCatalog)
    throw new InputError("--strict cannot stand beside a catalog. Give it in the catalog's params.");
  const base = config?.wrap ?? {
    options: wrapOptions.parse({}),
    hasCatalog: false,
    file: InputFile.of("halo wrap", {}),
    functions: {},
  };
  const wrap = {
    ...base,
    options: { ...base.options, strict: strict || base.options.strict, ignore: [...base.options.ignore, ...ignore] },
    servers: command.length > 0 ? serverOf(command, header) : list === undefined ? base.servers : readServers(list),
  };
  const usual =
    config?.dataDir ??
    (list === undefined
      ? stateFolder(`wrap-${sha256(JSON.stringify(command)).slice(0, 16)}`)
      : dataDirFrom(list, undefined));
  return { ...(config ?? plainConfig(catalogWithoutTools(wrap), usual)), dataDir: resolve(dataDir ?? usual), wrap };
}

export async function wrap(command: readonly string[], flags: Flags): Promise<void> {
  if (flags.repin && flags.report) throw new InputError("Give --report or --repin: first look, and then pin.");
  const config = await gatewayConfigOf(command, flags);
  if (flags.repin && config.wrap.hasCatalog)
    throw new InputError("The pins of this gateway are in its catalog. Put the new ones there.");
  if (flags.repin)
    console.error(
      `${await withTools(config, "replace", ({ toolbox }) => toolbox.all.length)} tools are pinned as they are now.`,
    );
  else if (flags.report) console.log(await withTools(config, "look", (gateway) => gateway.report()));
  else await serveWrapped(config, signalled());
}
