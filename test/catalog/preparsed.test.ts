import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { InputFile } from "../../src/catalog/document.js";
import { preparsed } from "../../src/catalog/preparsed.js";
import { shipped } from "../../src/package.js";

test.each(["uav-px4", "uav-crazyflie", "git"])("what the build saved of %s is what its file says", (name) => {
  const path = shipped(`catalogs/${name}.yaml`);
  const text = readFileSync(path, "utf8");
  expect(preparsed(path, text)).toStrictEqual(new InputFile("a copy", text).value);
  expect(new InputFile(path, text.replace(`catalog: ${name}`, "catalog: edited")).value.catalog).toBe("edited");

  const file = InputFile.read(path);
  file.report(["types"], "A fault.");
  expect(file.error().message).toBe(`${path}:${text.split("\n").indexOf("types:") + 1}:1: types: A fault.`);
});
