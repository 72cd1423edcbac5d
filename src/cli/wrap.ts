import { existsSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Tool } from "@modelcontextprotocol/client";
import { z } from "zod";
import { compileCatalog } from "../catalog/compile.js";
import { InputError, InputFile } from "../catalog/document.js";
import { Upstream, type UpstreamOptions } from "../connectors/upstream.js";
import { sha256 } from "../core/digest.js";
import { messageOf } from "../core/words.js";
import type { Ledger } from "../ledger/ledger.js";
import { LedgerInUse } from "../ledger/lock.js";
import { createProxy } from "../mcp/proxy.js";
import { serveStdio } from "../mcp/server.js";
import { peopleShape } from "../network/options.js";
import { redactor } from "../runtime/secrets.js";
import { pinOf, wrapCatalog, wrapParams } from "../wrap/catalog.js";
import { Wrapper } from "../wrap/wrapper.js";
import { type Config, stateFolder } from "./config.js";
import { openHost } from "./host.js";
import { inFolder, takeLedger } from "./ledgers.js";
import { createLog } from "./open.js";
import { signalled } from "./signals.js";

/** Reading a file changes these, and only the first time, so no second reading would show it. */
export const ignoredByDefault = ["accessed", "atime"];

/** Starts a server with the environment that the client meant for it. */
export async function started([command = "", ...args]: readonly string[]): Promise<{
  upstream: Upstream;
  name: string;
  tools: Tool[];
}> {
  const upstream = new Upstream(
    { command, args, env: process.env as Record<string, string>, cwd: ".", headers: {} },
    process.cwd(),
  );
  try {
    return {
      upstream,
      name: (await upstream.ready()).getServerVersion()?.name || "wrapped",
      tools: await upstream.tools(),
    };
  } catch (error) {
    await upstream.close();
    throw new InputError(`${command}: ${messageOf(error)}. Check that the command works by itself.`);
  }
}

/** A tool is pinned when it is first seen. */
function pinned(dataDir: string, tools: readonly Tool[], afresh: boolean): Map<string, string> {
  const path = join(dataDir, "pins.json");
  const file = existsSync(path) && !afresh ? InputFile.read(path) : undefined;
  const known = file?.shaped(z.record(z.string(), z.string()), file.value) ?? {};
  file?.throwIfWrong();
  const pins = new Map([...tools.map((tool) => [tool.name, pinOf(tool)] as const), ...Object.entries(known)]);
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  writeFileSync(`${path}.${process.pid}`, JSON.stringify(Object.fromEntries(pins), null, 2));
  renameSync(`${path}.${process.pid}`, path);
  return pins;
}

/** Each window has its own server and its own reads, so each is a gate of its own, on the first ledger that is free. */
async function freeLedger(first: string): Promise<{ dataDir: string; ledger: Ledger }> {
  for (let window = 1; ; window++) {
    const dataDir = window === 1 ? first : join(first, `window-${window}`);
    try {
      return { dataDir, ledger: await takeLedger(inFolder(dataDir), 0) };
    } catch (error) {
      if (!(error instanceof LedgerInUse)) throw error;
    }
  }
}

async function stand(config: Config, upstream: Upstream): Promise<void> {
  const [log, stopped] = [createLog(config.redact), signalled()];
  const file = InputFile.of(`the catalog ${config.catalog.name}`, {});
  const params = file.shaped(wrapParams, config.catalog.params, ["params"]);
  for (const [tool, { type }] of Object.entries(params?.tools ?? {}))
    if (type) file.expectKnown(["params", "tools", tool], "type", type, [...config.catalog.types.keys()]);
  file.throwIfWrong();
  if (!params) return;
  const wrapper = new Wrapper(upstream, params, log);
  const client = await upstream.ready().catch((error) => Promise.reject(new InputError(`wrap: ${messageOf(error)}.`)));
  const allowed = new Set((await wrapper.tools()).map(({ name }) => name));
  const refused = (await upstream.tools())
    .filter(({ name }) => !allowed.has(name))
    .map((tool) => ({ tool: tool.name, pin: pinOf(tool) }));
  if (refused.length > 0)
    log.warn(
      { refused },
      "These tools are not as they were pinned. Once you have looked at them, run halo wrap with --repin, or put the new pins in your catalog.",
    );
  const parts = {
    sources: new Map([...config.sources, ["upstream", () => wrapper.source]]),
    adapters: new Map([...config.adapters, ["upstream", () => wrapper.adapter]]),
  };
  const { dataDir, ledger } = await freeLedger(config.dataDir);
  const { gate, close } = await openHost({ ...config, ...parts, dataDir }, ledger, log);
  await Promise.race([
    serveStdio(() => createProxy(upstream, client, wrapper, gate, config.redact), process.stdin, process.stdout),
    stopped,
  ]);
  await close();
}

export async function serveWrapped(config: Config, options: UpstreamOptions): Promise<void> {
  const upstream = new Upstream(options, config.directory);
  await stand(config, upstream).finally(() => upstream.close());
}

export async function wrap(
  command: readonly string[],
  options: { readonly dataDir?: string; readonly ignore?: readonly string[]; readonly repin?: boolean },
): Promise<void> {
  const { upstream, name, tools } = await started(command);
  try {
    const dataDir = resolve(options.dataDir ?? stateFolder(`wrap-${sha256(JSON.stringify(command)).slice(0, 16)}`));
    const pins = pinned(dataDir, tools, options.repin === true);
    if (options.repin) return console.error(`${tools.length} tools are pinned as they are now.`);
    const catalog = compileCatalog(
      new InputFile("halo wrap", wrapCatalog(name, tools, pins, [...ignoredByDefault, ...(options.ignore ?? [])])),
    );
    const parts = { sources: new Map(), adapters: new Map(), outputs: new Map() };
    const plain = {
      people: z.object(peopleShape).parse({}),
      redact: redactor([]),
      isSimulated: false,
      typeTools: false,
      fingerprint: "wrap",
    };
    await stand({ catalog, directory: process.cwd(), ...inFolder(dataDir), ...parts, ...plain }, upstream);
  } finally {
    await upstream.close();
  }
}
