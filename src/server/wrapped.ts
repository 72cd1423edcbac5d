// A gate in front of someone else's MCP server.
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
import { LedgerInUse } from "../ledger/sqlite/lock.js";
import { serveStdio } from "../mcp/server.js";
import { pinOf, wrapCatalog, wrapParams } from "../wrap/catalog.js";
import { createProxy } from "../wrap/proxy.js";
import { Wrapper } from "../wrap/wrapper.js";
import { type Config, plainConfig } from "./config.js";
import { stateFolder } from "./data-dir.js";
import { inFolder, takeLedger } from "./ledgers.js";
import { createLog } from "./log.js";
import { startGate } from "./running-gate.js";

/** Reading a file changes these, and only the first time, so no second reading would show it. */
export const ignoredByDefault = ["accessed", "atime"];

/** Starts a server with the environment that the client meant for it. */
export async function startUpstream([command = "", ...args]: readonly string[]): Promise<{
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

async function serveInFrontOf(upstream: Upstream, config: Config, stopped: Promise<unknown>): Promise<void> {
  const log = createLog(config.redact);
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
  const { gate, close } = await startGate({ ...config, ...parts, dataDir }, ledger, log);
  await Promise.race([
    serveStdio(() => createProxy(upstream, client, wrapper, gate, config.redact), process.stdin, process.stdout),
    stopped,
  ]);
  await close();
}

export async function serveWrapped(config: Config, options: UpstreamOptions, stopped: Promise<unknown>): Promise<void> {
  const upstream = new Upstream(options, config.directory);
  await serveInFrontOf(upstream, config, stopped).finally(() => upstream.close());
}

const dataDirFor = (command: readonly string[], given: string | undefined): string =>
  resolve(given ?? stateFolder(`wrap-${sha256(JSON.stringify(command)).slice(0, 16)}`));

/** Accepts the tools' definitions as they are now, and gives their number. */
export async function repin(command: readonly string[], dataDir: string | undefined): Promise<number> {
  const { upstream, tools } = await startUpstream(command);
  await upstream.close();
  return pinned(dataDirFor(command, dataDir), tools, true).size;
}

/** For a server with no config: its catalog is made from its tools. */
export async function wrapCommand(
  command: readonly string[],
  options: { readonly dataDir?: string; readonly ignore?: readonly string[] },
  stopped: Promise<unknown>,
): Promise<void> {
  const { upstream, name, tools } = await startUpstream(command);
  try {
    const dataDir = dataDirFor(command, options.dataDir);
    const text = wrapCatalog(name, tools, pinned(dataDir, tools, false), [
      ...ignoredByDefault,
      ...(options.ignore ?? []),
    ]);
    const catalog = compileCatalog(new InputFile("halo wrap", text));
    await serveInFrontOf(upstream, { ...plainConfig(catalog, dataDir), typeTools: false }, stopped);
  } finally {
    await upstream.close();
  }
}
