import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** A loopback HTTP server. `handle` gets each request with its body as JSON, and answers 200 unless it answers itself. */
export async function downstream(handle) {
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const answer = await handle({ request, response, body: body ? JSON.parse(body) : undefined });
    if (!response.headersSent) response.setHeader("content-type", "application/json").end(JSON.stringify(answer ?? {}));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/** Writes a config with one action, `step`, and one message, `say`, both posted to this URL. */
export function plainConfig(files, url, more = {}) {
  const payload = { type: "object" };
  files.write("catalog.json", {
    catalog: "plain",
    version: "1",
    types: { step: { adapter: "effects", payload }, say: { output: "operator", payload } },
  });
  const post = { use: "http", url, timeout: "60s", ...more };
  return files.write("halo.json", {
    catalog: "catalog.json",
    data_dir: "data",
    adapters: { effects: post },
    outputs: { operator: post },
  });
}
