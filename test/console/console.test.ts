/** @module-tag soak */
// In real Chromium. With HALO_SCREENSHOTS naming a folder, the last test leaves its pictures there.

import { readFileSync, realpathSync } from "node:fs";
import { chromium } from "playwright-core";
import { describe, expect, onTestFinished, test } from "vitest";
import { at, goto, home, lonLat, takeoff } from "../rig/field.js";
import { folder, part, phases, until } from "../rig/folder.js";
import { connect, entryFor, gateway, real } from "../rig/gateway.js";
import { holders, office, onLoopback, tokenOf } from "../rig/network.js";
import { halo, root, serve } from "../rig/process.js";

const { HALO_TEST_CHROMIUM: executablePath, HALO_SCREENSHOTS: screenshots } = process.env;

async function opened(url) {
  const browser = await chromium.launch({
    executablePath,
    env: { HOME: folder().path },
    args: ["--disable-background-networking"],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1280, height: 860 } });
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message)).on("dialog", () => faults.push("a dialog"));
  page.on("request", (request) => request.url().startsWith(new URL(url).origin) || faults.push(request.url()));
  await page.goto(url);
  return { page, faults, button: (name) => page.getByRole("button", { name, exact: true }) };
}

async function besideStdio() {
  const rig = await office();
  const server = await serve(rig.files.path, rig.config);
  return {
    ...rig,
    server,
    ...(await opened((await rig.halo("console")).stdout.trim())),
    settled: async ({ bundle }) => phases(await server.call("halo_status", { bundle, wait_ms: 60_000 })),
  };
}

describe.skipIf(!executablePath)("the console", () => {
  test("approves, by keyboard too, and revokes", async () => {
    const { server, button, page, sent, settled, letGo, faults } = await besideStdio();
    const first = await server.submit([part("a", "pay", { sum: 5 })], { wait_ms: 0 });
    await button("Approve").waitFor();
    expect([sent(), page.url().includes("#")]).toEqual([[], false]);
    for (const _ of ["Pause", "Deny", "Approve"]) await page.keyboard.press("Tab");
    await page.keyboard.press("Enter");
    expect([await settled(first), sent()]).toEqual([{ a: "observed_success" }, ["a"]]);

    await button("Approve").waitFor({ state: "detached" });
    const second = await server.submit([part("slow", "step", { hang: true }), part("b", "pay", {}, "slow")], {
      wait_ms: 0,
    });
    await button("Approve").click();
    await button("Revoke").click();
    await page.getByText("Its approval was revoked").waitFor();
    letGo();
    expect([(await settled(second)).b, sent(), faults]).toEqual(["invalidated not_approved", ["a", "slow"], []]);
  });

  test("pauses and resumes, and says when the gate has gone", async () => {
    const { server, button, page, sent } = await besideStdio();
    await button("Pause").click();
    await page.getByText("Paused by the local operator").waitFor();
    expect(phases(await server.submit([part("a", "step")]))).toEqual({ a: "withheld paused" });
    await button("Resume").click();
    await button("Pause").waitFor();
    await server.submit([part("b", "step")]);
    expect(sent()).toEqual(["b"]);
    await server.kill();
    await page.getByText("out of date").waitFor();
  });

  test("of a gateway shows what was withheld, and its pause holds a write", async () => {
    const files = folder();
    const path = realpathSync(files.write("a.txt", "one"));
    files.write("mcp.json", { mcpServers: { files: entryFor(real("filesystem", files.path)) } });
    const { outcome } = await connect(gateway("--servers", "mcp.json"), files.path);
    const write = () => outcome("write_file", { path, content: "mine" });
    await outcome("read_text_file", { path });
    const { page, button, faults } = await opened((await halo(files.path, "console", "-c", "mcp.json")).stdout.trim());
    files.write("a.txt", "theirs");
    await write();
    await page.getByText("has changed since you read it").first().waitFor();
    await button("Pause").click();
    await button("Resume").waitFor();
    await outcome("read_text_file", { path });
    expect([await write(), readFileSync(path, "utf8")]).toEqual([expect.stringContaining("paused"), "theirs"]);
    await button("Resume").click();
    await button("Pause").waitFor();
    expect([await write(), readFileSync(path, "utf8"), faults]).toEqual(["ok", "mine", []]);
  });

  test("shows values then and now, and markup in an agent's text stays text", async () => {
    const { server, page, files, faults, button } = await besideStdio();
    const markup = '<img src=x onerror="alert(1)">';
    const { basis } = await server.call("halo_observe");
    files.write("plan.json", { epoch: markup });
    await server.call("halo_submit", {
      basis,
      components: [
        part(markup, "bound"),
        part("__proto__", markup, {}, markup),
        part("turned\u202e", "step", { markup }),
      ],
    });
    await page.getByRole("row").filter({ hasText: "plan.epoch" }).waitFor();
    expect(await page.getByRole("cell").allTextContents()).toEqual(["plan.epoch", "1", JSON.stringify(markup)]);
    const text = await page.locator("body").textContent();
    expect([text.includes(markup), text.includes("\u202e"), await page.locator("img").count(), faults]).toEqual([
      true,
      false,
      0,
      [],
    ]);
    await button("Dismiss").click();
    await until(async () => (await server.call("halo_observe")).obligations.length === 0);
  });

  test("on the network opens for an operator's token, and not for an agent's", async () => {
    const { url } = await onLoopback(await office({ http: { agents: holders("ada"), operators: holders("olga") } }));
    const { page, button } = await opened(`${url}/#${tokenOf("ada")}`);
    await page.getByLabel("Token").fill(tokenOf("olga"));
    expect(await button("Pause").count()).toBe(0);
    await button("Open").click();
    await button("Pause").waitFor();
  });

  test("a zone that is drawn across a flight stops the vehicle", async () => {
    const files = folder();
    files.write(
      "catalog.yaml",
      readFileSync(`${root}catalogs/uav-px4.yaml`, "utf8").replace(
        "    description: Flies through waypoints",
        "    approval: true\n$&",
      ),
    );
    const config = files.write("halo.json", {
      catalog: "catalog.yaml",
      data_dir: "data",
      simulator: { speed: 2 },
      params: { max_traffic_age: "1h" },
    });
    const server = await serve(files.path, config);
    const [lon, lat] = lonLat(90, 60);
    await halo(
      files.path,
      "set",
      "-c",
      config,
      "traffic",
      JSON.stringify({
        now: Date.now() / 1000,
        aircraft: [{ flight: "HBZRS", lat, lon, alt_geom: (home.amsl_m + 600) / 0.3048, gs: 90, track: 80 }],
      }),
    );
    const { page, button, faults } = await opened((await halo(files.path, "console", "-c", config)).stdout.trim());
    const arrived = part("arrived", "status", { text: "At the field." }, "go");
    const flight = await server.submit(
      [takeoff(), goto(at(0, 300), "up"), arrived, part("battery", "report", { quantity: "battery" })],
      { wait_ms: 0 },
    );
    await until(async () => (await server.call("halo_observe")).sources.vehicle.value.east_m > 50);

    const { x, y, width, height } = await page.getByRole("img", { name: "The flight from above" }).boundingBox();
    await page.mouse.move(x + width * 0.62, y + height * 0.42);
    await page.mouse.down();
    await page.mouse.move(x + width * 0.72, y + height * 0.62);
    await page.mouse.up();
    const stopped = await server.call("halo_status", { bundle: flight.bundle, wait_ms: 60_000 });
    expect(phases(stopped)).toMatchObject({ go: "failed auth3_zones", arrived: "invalidated prerequisite_blocked" });
    await until(async () => (await server.call("halo_observe")).sources.vehicle.value.speed_m_s < 0.05);
    expect(server.stderr.match(/(?<="command":")\w+/g).slice(-2)).toEqual(["GotoLocation", "Pause"]);

    const { basis, obligations } = await server.call("halo_observe");
    await server.call("halo_submit", {
      basis,
      components: [{ ...obligations[0].proposal, id: "around", requires: [] }],
      wait_ms: 0,
    });
    await button("Approve").waitFor();
    for (const [name, colorScheme, viewport] of [
      ["light", "light"],
      ["dark", "dark"],
      ["phone", "light", { width: 360, height: 740 }],
    ]) {
      await page.emulateMedia({ colorScheme });
      if (viewport) await page.setViewportSize(viewport);
      expect(await page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name).toBe(true);
      if (screenshots) await page.screenshot({ path: `${screenshots}/console-${name}.png`, fullPage: true });
    }
    expect(faults).toEqual([]);
  });
});
