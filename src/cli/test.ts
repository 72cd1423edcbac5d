import { dirname } from "node:path";
import { InputFile } from "../catalog/document.js";
import { faultsOf, scenarioFile } from "../catalog/scenarios.js";
import { catalogFileOf, fileFor, isScenarios } from "./catalog-file.js";
import { reader } from "./config.js";

/** A catalog's scenarios are beside it, as NAME.test.yaml. */
export async function test(name: string | undefined): Promise<void> {
  const given = fileFor(name);
  const file = isScenarios(given)
    ? given
    : InputFile.read(catalogFileOf(given).path.replace(/(\.\w+)?$/, ".test.yaml"));
  const suite = file.shaped(scenarioFile, file.value);
  if (!suite) throw file.error();
  const catalog = reader.catalog(file, suite.catalog, dirname(file.path), suite.params);
  let failed = 0;
  for (const [index, scenario] of suite.scenarios.entries()) {
    const faults = await faultsOf(file, catalog, suite, index);
    for (const [place, fault] of faults) file.report(["scenarios", index, ...place], fault);
    failed += Math.sign(faults.length);
    console.log(`${faults.length === 0 ? "ok  " : "FAIL"} ${scenario.name}`);
  }
  console.log(`${suite.scenarios.length - failed} passed, ${failed} failed`);
  file.throwIfWrong();
}
