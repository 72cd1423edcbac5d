import { lintCatalog } from "../catalog/lint.js";
import { authored } from "./catalog-file.js";

export function lint(name: string | undefined): void {
  const { file, catalog } = authored(name);
  lintCatalog(file, catalog);
  file.throwIfWrong();
  console.log(`${catalog.name}: nothing is wrong.`);
}
