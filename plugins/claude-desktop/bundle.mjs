// Packs HALO, with the dependencies that it runs on, as a Claude Desktop bundle. Usage: npm run bundle [-- FILE]
import { execSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { packExtension } from "@anthropic-ai/mcpb";

const root = fileURLToPath(new URL("../..", import.meta.url));
const outputPath = resolve(process.argv[2] ?? "out/halo.mcpb");
const { files } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const [, ...dependencies] = execSync("npm ls --omit=dev --all --parseable", { cwd: root, encoding: "utf8" })
  .trim()
  .split(/\r?\n/);

const stage = mkdtempSync(join(tmpdir(), "halo-bundle-"));
try {
  for (const path of [
    "package.json",
    "LICENSE",
    ...files,
    ...dependencies.map((dependency) => relative(root, dependency)),
  ]) {
    cpSync(join(root, path), join(stage, path), { recursive: true });
  }
  cpSync(new URL("manifest.json", import.meta.url), join(stage, "manifest.json"));
  mkdirSync(dirname(outputPath), { recursive: true });
  if (!(await packExtension({ extensionPath: stage, outputPath, silent: true })))
    throw new Error("The bundle could not be packed.");
  console.log(`Open ${outputPath} with Claude Desktop.`);
} finally {
  rmSync(stage, { recursive: true, force: true });
}
