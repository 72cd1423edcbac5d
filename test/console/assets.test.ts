import { expect, onTestFinished, test, vi } from "vitest";
import { addressIn, askGate, serveControl } from "../../src/server/http/control-port.js";
import { folder } from "../rig/folder.js";

vi.mock("../../src/package.js", () => ({ shipped: (path) => `/no-such-install/${path}` }));

test("a page whose files are gone, as during an upgrade, says so and does not end the gate", async () => {
  const { path } = folder();
  onTestFinished(await serveControl(path, 0, { approvals: () => [] }));
  const response = await fetch(addressIn(path).url);
  expect([response.status, await response.text()]).toEqual([500, expect.stringContaining("index.html")]);
  expect(await askGate(path, "approvals", {})).toEqual([]);
});
