import { createMcpServer, serveStdio, servingOf } from "../mcp/server.js";
import { loadConfig } from "./config.js";
import { createLog } from "./open.js";
import { Seat } from "./seat.js";
import { signalled } from "./signals.js";

export async function serve({
  config: path,
  http,
}: {
  readonly config?: string;
  readonly http?: string;
}): Promise<void> {
  const config = loadConfig(path);
  if (http !== undefined) return (await import("./listen.js")).listen(config, http);
  if (config.wrap) return (await import("./wrap.js")).serveWrapped(config, config.wrap);
  const stopped = signalled();
  const seat = await Seat.take(config, createLog(config.redact));
  const serving = servingOf(config.catalog, config.typeTools, seat);
  await Promise.race([
    serveStdio((era) => createMcpServer(serving, era), process.stdin, process.stdout),
    stopped,
    seat.lost,
  ]);
  await seat.close();
}
