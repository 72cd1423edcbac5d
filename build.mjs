// After tsc: the console's page, and the command as a bundle. Node spends longer finding several hundred modules than
// the gate takes to start, and a client waits for that in every window.
import { build } from "esbuild";

const page = ["app.tsx", "style.css", "index.html"].map((name) => `src/console/page/${name}`);
await build({
  entryPoints: page,
  outdir: "dist/console/page",
  bundle: true,
  minify: true,
  format: "esm",
  loader: { ".html": "copy" },
});

await build({
  entryPoints: ["src/cli/main.ts"],
  outdir: "dist/cli",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  minifyWhitespace: true,
  lineLimit: 200,
  format: "esm",
  platform: "node",
  target: "node20",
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
  ],
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
});
