import { readFile } from "node:fs/promises";
import type { ServerResponse } from "node:http";
import { shipped } from "../package.js";

const files = new Map([
  ["/", ["index.html", "text/html"]],
  ["/app.js", ["app.js", "text/javascript"]],
  ["/style.css", ["style.css", "text/css"]],
]);

const headers = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-cache",
};

/** The page holds no data, so it needs no credential. All that it asks for does. */
export function servePage(path: string, response: ServerResponse): void {
  const [name, type] = files.get(path) ?? [];
  const refuse = (status: number, error: string): void =>
    void response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify({ error })}\n`);
  if (!name) refuse(404, "There is no such route.");
  // A build or an upgrade can take the file away under a gate that is flying.
  else
    readFile(shipped(`dist/console/page/${name}`)).then(
      (content) => response.writeHead(200, { ...headers, "content-type": `${type}; charset=utf-8` }).end(content),
      () => refuse(500, `The console's ${name} cannot be read. Build or install HALO again.`),
    );
}
