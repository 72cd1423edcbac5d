import { hash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";

export const bearerOf = ({ headers }: IncomingMessage): string | undefined =>
  /^Bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1];

export const isSameToken = (given: string | undefined, token: string): boolean =>
  given !== undefined && timingSafeEqual(hash("sha256", given, "buffer"), hash("sha256", token, "buffer"));

export const isLoopback = (host: string): boolean =>
  host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));

/** Stops a web page from reaching the gate through its visitor's browser, directly or by rebinding its own name. A bare address cannot be rebound. */
export function isFromElsewhere(
  { headers: { host = "", origin } }: IncomingMessage,
  allowed: { readonly hosts: readonly string[]; readonly origins: readonly string[] },
): boolean {
  const name = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/i.exec(host)?.slice(1).find(Boolean)?.toLowerCase() ?? "";
  if (name !== "localhost" && !isIP(name) && !allowed.hosts.includes(name)) return true;
  return (
    origin !== undefined &&
    origin !== `http://${host}` &&
    origin !== `https://${host}` &&
    !allowed.origins.includes(origin)
  );
}
