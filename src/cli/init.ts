import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { stringify } from "yaml";
import { InputError } from "../catalog/document.js";
import { shipped } from "../package.js";
import { wrapCatalog } from "../wrap/catalog.js";

const schemaOf: Readonly<Record<string, string>> = {
  "halo.yaml": "config",
  "catalog.yaml": "catalog",
  "catalog.test.yaml": "scenarios",
};

const starter = (): Record<string, string> =>
  Object.fromEntries(
    readdirSync(shipped("templates")).map((name) => [name, readFileSync(shipped(`templates/${name}`), "utf8")]),
  );

async function fromServer(given: readonly string[]): Promise<Record<string, string>> {
  const [{ gatewayConfigOf }, { withTools }, { ignoredByDefault }] = await Promise.all([
    import("./wrap.js"),
    import("../server/wrapped.js"),
    import("../server/gateway.js"),
  ]);
  const catalog = await withTools(await gatewayConfigOf(given, {}), "look", ({ name, toolbox }) =>
    wrapCatalog(name, toolbox.all, ignoredByDefault),
  );
  const [command, ...args] = given.map((word) => word.replaceAll("${", () => "$${"));
  const wrap = /^https?:\/\//i.test(command ?? "") ? { url: command } : { command, args };
  return {
    "catalog.yaml": catalog,
    "halo.yaml": `# The server gets only a few variables, such as PATH and HOME. Name others under wrap.env.\n${stringify({ catalog: "./catalog.yaml", wrap })}`,
  };
}

export async function init(command: readonly string[], { from = false }: { readonly from?: boolean }): Promise<void> {
  if (from !== command.length > 0) throw new InputError("Write either `halo init`, or `halo init --from -- COMMAND…`.");
  const files = from ? await fromServer(command) : starter();
  const taken = Object.keys(files).filter((name) => existsSync(name));
  if (taken.length > 0)
    throw new InputError(
      `${taken.join(", ")}: there already, so nothing was written. Run halo init in another folder.`,
    );
  for (const [name, text] of Object.entries(files)) {
    const forEditors =
      schemaOf[name] && `# yaml-language-server: $schema=${pathToFileURL(shipped(`schemas/${schemaOf[name]}.json`))}\n`;
    writeFileSync(name, (forEditors ?? "") + text, { flag: "wx" });
  }
  console.log(
    `Wrote ${Object.keys(files).join(", ")}.\nNext: halo lint${from ? "" : ", halo test"}, and halo connect claude-code --config halo.yaml`,
  );
}
