import { once } from "node:events";
import { catalogView, instructionsFor } from "../mcp/guide.js";
import { createMcpServer, serveStdio } from "../mcp/server.js";
import { toolsFor } from "../mcp/tools.js";
import { loadConfig } from "./config.js";
import { createLog } from "./open.js";
import { version } from "./package.js";
import { Seat } from "./seat.js";

/** Resolves on the first. The listeners stay, so that a second signal does not cut the fallback short. */
export const signalled = (): Promise<unknown> =>
  Promise.race(
    ["SIGINT", "SIGTERM", "SIGHUP"].map((signal) =>
      once(
        process.on(signal, () => undefined),
        signal,
      ),
    ),
  );

export async function serve(path: string | undefined): Promise<void> {
  const config = loadConfig(path);
  const { catalog, typeTools } = config;
  const stopped = signalled();
  const desk = await Seat.take(config, createLog());
  const serving = {
    desk,
    version,
    instructions: instructionsFor(catalog),
    tools: toolsFor(catalog, typeTools),
    catalog: catalogView(catalog),
  };
  await Promise.race([
    serveStdio((era) => createMcpServer(serving, era), process.stdin, process.stdout),
    stopped,
    desk.lost,
  ]);
  await desk.close();
}
