import { InputError } from "../catalog/document.js";
import { createMcpServer, serveStdio, servingOf } from "../mcp/server.js";
import { loadConfig } from "./config.js";
import { createLog } from "./open.js";
import { Seat } from "./seat.js";
import { signalled } from "./signals.js";

export async function serve(
  more: readonly string[],
  options: { readonly config?: string; readonly http?: string; readonly advertise?: string },
): Promise<void> {
  const [first, ...others] = options.config === undefined ? more : [options.config, ...more];
  const config = loadConfig(first);
  if (options.http !== undefined)
    return (await import("./listen.js")).listen([config, ...others.map(loadConfig)], options.http, options.advertise);
  if (others.length > 0 || options.advertise) throw new InputError("Several configs, and --advertise, need --http.");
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
