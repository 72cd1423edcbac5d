import { mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { onTestFinished, vi } from "vitest";
import { linesIn } from "../../src/connectors/file.js";

/** A folder that is gone after the test. */
export function folder() {
  const path = mkdtempSync(join(tmpdir(), "halo-test-"));
  onTestFinished(() => rmSync(path, { recursive: true, force: true, maxRetries: 5 }));
  return {
    path,
    at: (name) => join(path, name),
    /** Saves as editors do, by rename. */
    write(name, content) {
      writeFileSync(
        join(path, "saving"),
        typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content),
      );
      renameSync(join(path, "saving"), join(path, name));
      return join(path, name);
    },
    lines: (name) => linesIn(join(path, name)),
  };
}

/** Files from elsewhere, which are read in place when HALO_TEST_DATA names their folder. */
export const outsideData = process.env.HALO_TEST_DATA && resolve(process.env.HALO_TEST_DATA);

export const until = (holds) => vi.waitUntil(holds, { timeout: 45_000, interval: 10 });

/** Each component as "phase", or as "phase reason reason…" with a check by its name. */
export const phases = ({ components }) =>
  Object.fromEntries(
    components.map(({ id, phase, reasons }) => [
      id,
      [phase, ...reasons.map(({ check, code }) => check ?? code)].join(" "),
    ]),
  );

export const part = (id, type, payload = {}, ...requires) => ({ id, type, payload, requires });

/** The same text as people and their tools save it. */
export const savings = {
  "with a byte-order mark": (text) => Buffer.from(`\ufeff${text}`),
  "with CRLF and blank lines": (text) => Buffer.from(`\r\n${text.replaceAll("\n", "\r\n")}\r\n\r\n`),
  "as UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "as big-endian UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  "as UTF-16 with no mark": (text) => Buffer.from(text, "utf16le"),
};
