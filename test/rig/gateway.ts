import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { onTestFinished } from "vitest";
import { folder } from "./folder.js";
import { bin, halo, root } from "./process.js";

export const real = (name, ...args) => [
  process.execPath,
  `${root}node_modules/@modelcontextprotocol/server-${name}/dist/index.js`,
  ...args,
];
export const gateway = (...args) => [process.execPath, bin, "wrap", ...args];
export const wrapped = (command) => gateway("--", ...command);
export const entryFor = ([command, ...args], env?) => ({ command, args, env });

export async function connect(
  [command, ...args],
  home = folder().path,
  env = {},
  client = new Client({ name: "test", version: "1" }),
) {
  const transport = new StdioClientTransport({ command, args, cwd: home, env: { HOME: home, ...env }, stderr: "pipe" });
  const said = [];
  transport.stderr.on("data", (text) => said.push(text));
  await client.connect(transport);
  onTestFinished(() => client.close());
  const call = (name, given = {}, options?) => client.callTool({ name, arguments: given }, undefined, options);
  /** "ok", or the text of the error. */
  const outcome = (name, given?) =>
    call(name, given).then((result) => (result.isError ? result.content[0].text : "ok"));
  const textOf = async (name, given?) => (await call(name, given)).content[0].text;
  return { client, call, outcome, textOf, pid: transport.pid, stderr: () => said.join("") };
}

export const ledgerOf = async (home, config) => (await halo(home, "audit", "export", "--config", config)).stdout;
