// After tsc: the built-in catalogs as JSON, the console's page, and the command and the map's worker as bundles. Node
// spends longer finding several hundred modules than the gate takes to start, and a client waits for that in every window.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { build } from "esbuild";
import { InputFile } from "./dist/catalog/document.js";
import { preparsedPath } from "./dist/catalog/preparsed.js";

for (const name of readdirSync("catalogs").filter((each) => !each.endsWith(".test.yaml"))) {
  const text = readFileSync(`catalogs/${name}`, "utf8");
  mkdirSync(dirname(preparsedPath(text)), { recursive: true });
  writeFileSync(preparsedPath(text), JSON.stringify(new InputFile(name, text).value));
}

const page = ["app.tsx", "style.css", "index.html"].map((name) => `src/console/page/${name}`);
await build({
  entryPoints: page,
  outdir: "dist/console/page",
  bundle: true,
  minify: true,
  format: "esm",
  loader: { ".html": "copy" },
});

// A domain imports the whole library's index, and the worker needs three functions of it.
const onlyWhatIsUsed = {
  name: "only-what-is-used",
  setup({ onResolve }) {
    onResolve({ filter: /^\./ }, ({ path, resolveDir }) =>
      resolveDir.startsWith(resolve("src")) && path.endsWith(".js")
        ? { path: resolve(resolveDir, path.replace(/js$/, "ts")), sideEffects: false }
        : undefined,
    );
  },
};

const forNode = {
  bundle: true,
  minifyWhitespace: true,
  lineLimit: 200,
  format: "esm",
  platform: "node",
  target: "node20",
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
};

await build({
  ...forNode,
  entryPoints: ["src/domains/uav/maps/worker.ts"],
  outdir: "dist/domains/uav/maps",
  plugins: [onlyWhatIsUsed],
});

await build({
  ...forNode,
  entryPoints: ["src/cli/main.ts"],
  outdir: "dist/cli",
  chunkNames: "chunks/[name]-[hash]",
  splitting: true,
  // Native code, the LGPL, and what is loaded only when it is used.
  external: [
    "@photostructure/sqlite",
    "node-mavlink",
    "@grpc/*",
    "@opentelemetry/exporter-*",
    "@opentelemetry/sdk-*",
    "@opentelemetry/resources",
    "prom-client",
    "pg",
    "libpg-query",
  ],
});
