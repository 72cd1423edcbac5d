import { lintCatalog } from "../catalog/lint.js";
import { isObject } from "../core/json.js";
import { authored, fileFor } from "./catalog-file.js";
import { loadConfig } from "./config.js";

export function lint(name: string | undefined): void {
  const { value, path } = fileFor(name);
  if (isObject(value) && "wrap" in value && !("catalog" in value)) {
    loadConfig(path);
    console.log(`${path}: nothing is wrong. halo wrap --report also holds it against the servers' tools.`);
    return;
  }
  const { file, catalog } = authored(name);
  lintCatalog(file, catalog);
  file.throwIfWrong();
  console.log(`${catalog.name}: nothing is wrong.`);
}
