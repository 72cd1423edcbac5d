// Every gate's own port, on loopback: the console, and the way in for other `halo` processes. Only the data directory's
// owner can read its token.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { InputError } from "../../catalog/document.js";
import { servePage } from "../../console/assets.js";
import type { Requests } from "../../console/requests.js";
import { bearerOf, isFromElsewhere, isSameToken } from "./guards.js";
import { type Address, answer, ask, type Exchange, reply } from "./requests.js";

const addressFile = (dataDir: string): string => join(dataDir, "gate.json");

export const addressIn = (dataDir: string): Address => JSON.parse(readFileSync(addressFile(dataDir), "utf8"));

/** Gives the function that stops it. */
export async function serveControl(dataDir: string, port: number, requests: Requests): Promise<() => void> {
  const token = randomBytes(32).toString("hex");
  const server = createServer((incoming, response) => {
    const [path = ""] = (incoming.url ?? "").split("?");
    if (isFromElsewhere(incoming, { hosts: [], origins: [] }))
      reply(response, 403, { error: "The Host or the Origin is not this gate's." });
    else if (!path.startsWith("/api/")) servePage(path, response);
    else if (!isSameToken(bearerOf(incoming), token))
      reply(response, 401, { error: "Give the token that halo console prints." }, { "www-authenticate": "Bearer" });
    else void answer(requests, path.slice("/api/".length), "the local operator", incoming, response);
  });
  await once(server.listen(port, "127.0.0.1").unref(), "listening").catch(() =>
    Promise.reject(new InputError(`console.port: ${port} is taken. Choose another, or leave it out.`)),
  );
  const [path, url] = [addressFile(dataDir), `http://127.0.0.1:${(server.address() as AddressInfo).port}/`];
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  writeFileSync(`${path}.${process.pid}`, JSON.stringify({ url, token }), { mode: 0o600 });
  renameSync(`${path}.${process.pid}`, path);
  return () => {
    try {
      // A replica that was replaced must not remove its successor's.
      if (addressIn(dataDir).token === token) rmSync(path);
    } catch {}
    server.close();
  };
}

export const askGate = <Result>(dataDir: string, name: string, body: object, exchange?: Exchange): Promise<Result> =>
  ask(dataDir, () => addressIn(dataDir), name, body, exchange);
