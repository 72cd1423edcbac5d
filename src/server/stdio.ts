// A gate for one MCP client on this process's stdin and stdout.
import { createMcpServer } from "../mcp/server.js";
import { type Serving, servingOf } from "../mcp/serving.js";
import { serveStdio } from "../mcp/stdio.js";
import { LocalLeader } from "./cluster/local-leader.js";
import type { Config } from "./config.js";
import { createLog } from "./log.js";

/** Resolves when the client has gone. */
export const speakOnStdio = (serving: Serving): Promise<void> =>
  serveStdio((era) => createMcpServer(serving, era), process.stdin, process.stdout);

/** Starts the gate, or joins the one that has its data directory, and closes again when the client goes or `stopped` resolves. */
export async function serveOnStdio(config: Config, stopped: Promise<unknown>): Promise<void> {
  const leader = await LocalLeader.startOrJoin(config, createLog(config.redact));
  await Promise.race([speakOnStdio(servingOf(config, leader)), stopped, leader.lost]);
  await leader.close();
}
