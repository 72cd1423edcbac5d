import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { part, phases } from "../rig/folder.js";
import { serve } from "../rig/process.js";
import { tickets } from "../rig/tickets.js";

const payload = { type: "object" };
const catalog = {
  catalog: "tickets",
  version: "1",
  sources: { by_tool: {}, by_resource: {} },
  types: {
    update_ticket: { adapter: "server", payload, bind: ["by_tool.limit", "by_resource.limit"] },
    say: { output: "server", payload },
  },
};

test.each(["stdio", "http"])(
  "another server over %s is source, adapter and output, and a call that kills it is not made again",
  async (kind) => {
    const {
      files,
      command: [command, ...args],
      state,
      change,
    } = tickets();
    async function listen(port = "0") {
      const child = spawn(command, [...args, "http", port], { env: {} });
      onTestFinished(() => void child.kill("SIGKILL"));
      return String((await once(child.stdout, "data"))[0]).trim();
    }
    const port = kind === "http" && (await listen());
    const use = { use: "mcp", ...(port ? { url: `http://127.0.0.1:${port}/mcp` } : { command, args }) };
    files.write("catalog.json", catalog);
    const sources = { by_tool: { ...use, tool: "get_limit" }, by_resource: { ...use, resource: "tickets://limit" } };
    const config = files.write("halo.json", {
      catalog: "catalog.json",
      sources,
      adapters: { server: use },
      outputs: { server: { ...use, tool: "update_ticket" } },
    });
    const gate = await serve(files.path, config);
    const update = (status) => part("a", "update_ticket", { id: 1, status });

    const { basis } = await gate.call("halo_observe");
    change({ limit: 6 });
    expect(phases(await gate.call("halo_submit", { basis, components: [update("stale")] }))).toEqual({
      a: "withheld drift drift",
    });
    const done = await gate.submit([update("done"), part("b", "say", { id: 2, status: "told" }, "a")]);
    expect(done.components).toMatchObject([
      { phase: "observed_success", result: { content: [{ text: '{"saved":true}' }] } },
      { phase: "emitted" },
    ]);
    expect((await gate.submit([update("wrong")])).components).toMatchObject([
      { reasons: [{ code: "adapter_failed" }], result: { isError: true } },
    ]);
    expect(phases(await gate.submit([update("fatal")]))).toEqual({ a: "failed outcome_unknown" });
    if (port) await listen(port);
    expect(phases(await gate.submit([update("after")]))).toEqual({ a: "observed_success" });
    expect(state().calls.map(({ status }) => status)).toEqual(["done", "told", "fatal", "after"]);
  },
);
