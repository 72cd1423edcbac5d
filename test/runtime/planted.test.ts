/** @module-tag soak */
// The simulation is worth something only if it can fail. Each bug is planted in a copy of the built code.
import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { folder } from "../rig/folder.js";
import { root, run } from "../rig/process.js";

test.each([
  [
    "no last check",
    "core/gate.js",
    /(token\.state = "used";\s+)if \(!verdict\.pass\)/,
    "$1if (false)",
    "support|paused|approved",
  ],
  [
    "no new read at the gate",
    "runtime/dispatch.js",
    /await this\.sources\.refresh\(\[\.\.\.footprintWithAncestors.*/,
    "",
    "reads its sources again|support",
  ],
  ["a call before its spend is on disk", "runtime/dispatch.js", "await driver.journal.flush();", "", "spent on disk"],
  ["sequences used again after a crash", "core/state.js", "sequence: lastSequence", "sequence: 0", "at most one call"],
  [
    "a spent token forgotten in a crash",
    "core/restart.js",
    'entry.kind === "spent"',
    "false",
    "never said not to have been",
  ],
  ["an orphan", "core/waiting.js", "if (!hasReached(parent, phase))", "if (false)", "no orphan"],
  [
    "a whole bundle lost with one part",
    "core/admission.js",
    "if (above.blocked)",
    "above.blocked ??= component.bundle.components.find(isBlocked); if (above.blocked)",
    "greatest possible",
  ],
  ["scope ignored", "core/recovery.js", "scopesOf(bundle)(obligation)", "bundle.components", "stays in scope"],
  [
    "a finished prerequisite's support ignored",
    "core/support.js",
    "return ruleless ? []",
    'return ruleless || component.stage === "over" ? []',
    "unsupported prerequisite",
  ],
  ["a retry taken for new work", "core/retries.js", "earlier.retryKey !== retryKey", "true", "at most one call"],
  [
    "a resource never released",
    "core/resources.js",
    "resource.holders.delete(component)",
    "resource.holders",
    "waits for ever",
  ],
  [
    "no stop",
    "core/blocking.js",
    "state.outbox.stops.push(component);",
    "component.busy--; component.bundle.stopping--;",
    "told to stop|one action at a time",
  ],
])("the simulation catches %s", async (_, file, right, wrong, promise) => {
  const files = folder();
  for (const name of ["dist", "out/tools", "package.json"]) cpSync(root + name, files.at(name), { recursive: true });
  symlinkSync(`${root}node_modules`, files.at("node_modules"));
  const code = readFileSync(files.at(`dist/${file}`), "utf8");
  expect(code.replace(right, wrong)).not.toBe(code);
  files.write(`dist/${file}`, code.replace(right, wrong));
  expect(await run(process.execPath, ["out/tools/eval/simulation/run.js", "3000"], files.path)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(new RegExp(`Seed \\d+: .*(${promise})`)),
  });
});
