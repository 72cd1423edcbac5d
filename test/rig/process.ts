// The built `halo` command, run as a user's client would run it: an empty home and a clean environment.
import { execFile, spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { onTestFinished } from "vitest";
import { folder } from "./folder.js";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const bin = `${root}dist/cli/main.js`;
/** Some of other people's programs need a newer Node than HALO does. */
export const newNode = process.env.HALO_TEST_NODE ?? process.execPath;

export function run(command, args, home, options = {}) {
  return new Promise<{ status: number; stdout: string; stderr: string }>((resolve) => {
    const env = { PATH: process.env.PATH, HOME: home, ...options.env };
    const child = execFile(command, args, { cwd: home, maxBuffer: 2 ** 26, ...options, env }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? 1) : 0, stdout, stderr }),
    );
    child.stdin.end();
    onTestFinished(() => void child.kill("SIGKILL"));
  });
}

/** A program that runs until it is killed, at the end of the test at the latest. */
export function start(command, args, env = {}) {
  const child = spawn(command, args, { stdio: "ignore", env: { HOME: folder().path, ...env } });
  const closed = once(child, "close");
  const kill = () => child.kill("SIGKILL") && closed;
  onTestFinished(kill);
  return kill;
}

export async function freePort(kind) {
  const socket = kind === "udp" ? createSocket("udp4").bind(0, "127.0.0.1") : createServer().listen(0, "127.0.0.1");
  await once(socket, "listening");
  const { port } = socket.address();
  await once(socket.close(), "close");
  return port;
}

export const halo = (home, ...args) => run(process.execPath, [bin, ...args], home);

export async function serve(home, config?, { command = [process.execPath, bin], env = {}, flags = [] } = {}) {
  const args = [...command.slice(1), "serve", ...flags, ...(config ? ["--config", config] : [])];
  const child = spawn(command[0], args, { cwd: home, env: { PATH: process.env.PATH, HOME: home, ...env } });
  const exited = once(child, "close").then(([status]) => status);
  const client = new Client({ name: "test", version: "1" });
  const server = {
    child,
    client,
    exited,
    stderr: "",
    async call(name, given = {}, options?) {
      const result = await client.callTool({ name, arguments: given }, undefined, options);
      if (result.isError) throw new Error(result.content[0].text);
      return result.structuredContent;
    },
    submit: async (components, more = {}) =>
      server.call("halo_submit", { components, basis: (await server.call("halo_observe")).basis, ...more }),
    kill() {
      child.kill("SIGKILL");
      return exited;
    },
  };
  child.stderr.on("data", (text) => {
    server.stderr += text;
  });
  child.stdin.on("error", () => undefined);
  onTestFinished(server.kill);
  // Lines of JSON are the same in both directions, and this transport leaves the process to the test.
  const transport = new StdioServerTransport(child.stdout, child.stdin);
  void exited.then(() => transport.close());
  await client.connect(transport).catch(() => Promise.reject(new Error(`it did not start: ${server.stderr}`)));
  return server;
}
