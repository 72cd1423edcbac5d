import { expect, test } from "vitest";
import { linesIn } from "../../src/connectors/file.js";
import { folder } from "../rig/folder.js";

test("a sink's file that is read at any point of its writing gives the lines that are whole", () => {
  const [files, first, second] = [folder(), '{"id":"a"}\n', '{"id":"é"}\n'];
  const bytes = Buffer.from(first + second);
  expect(linesIn(files.at("out.jsonl"))).toEqual([]);
  for (let length = 0; length < bytes.length; length++) {
    const found = linesIn(files.write("out.jsonl", bytes.subarray(0, length)));
    expect(found, `after ${length} bytes`).toEqual(length < first.length ? [] : [{ id: "a" }]);
  }
  expect(linesIn(files.write("out.jsonl", bytes))).toEqual([{ id: "a" }, { id: "é" }]);
});
