/** @module-tag soak */
import { readFileSync, realpathSync, rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { folder } from "../rig/folder.js";
import { connect, real, wrapped } from "../rig/gateway.js";
import { bin, halo } from "../rig/process.js";
import { tickets } from "../rig/tickets.js";

describe("around server-filesystem", () => {
  async function workspace() {
    const files = folder();
    const at = (name) => `${realpathSync(files.path)}/${name}`;
    files.write("notes.txt", "one\ntwo\n");
    files.write("other.txt", "other\n");
    return {
      files,
      at,
      path: at("notes.txt"),
      text: (name = "notes.txt") => readFileSync(at(name), "utf8"),
      ...(await connect(wrapped(real("filesystem", at(""))))),
    };
  }

  test("a file that someone changed after it was read is not overwritten, until it has been read again", async () => {
    const { files, path, text, outcome } = await workspace();
    await outcome("read_text_file", { path });
    files.write("notes.txt", "one\ntwo\ntheirs\n");
    const write = () => outcome("write_file", { path, content: "mine\n" });
    expect(await write()).toMatch(/withheld[\s\S]*Call read_text_file[\s\S]*\+ +theirs[\s\S]*Obligation b_/);
    await outcome("get_file_info", { path });
    for (let again = 0; again < 5; again++) expect(await write()).toContain("withheld");
    expect(text()).toContain("theirs");
    await outcome("read_file", { path });
    expect([await write(), text()]).toEqual(["ok", "mine\n"]);
  });

  test.each([
    [
      "edited under its relative name",
      "notes.txt",
      ({ files }) => files.write("notes.txt", "one\n2\n"),
      "edit_file",
      { edits: [{ oldText: "one", newText: "1" }] },
    ],
    ["deleted", "notes.txt", ({ path }) => rmSync(path), "write_file", { content: "x" }],
    [
      "made where there was none",
      "new.txt",
      ({ files }) => files.write("new.txt", "theirs"),
      "write_file",
      { content: "x" },
    ],
    ["reordered", "notes.txt", ({ files }) => files.write("notes.txt", "two\none\n"), "write_file", { content: "x" }],
  ])("a file that was %s is a change", async (_, name, change, tool, given) => {
    const rig = await workspace();
    await rig.outcome("read_text_file", { path: name });
    change(rig);
    expect(await rig.outcome(tool, { path: rig.at(name), ...given })).toContain("withheld");
  });

  test("100 rounds of read, edit and write go through, while other files change", async () => {
    const { files, at, path, text, outcome } = await workspace();
    const outcomes = [];
    for (let round = 0; round < 100; round++) {
      await outcome("list_directory", { path: at("") });
      await outcome("read_text_file", { path: at("other.txt") });
      if (round % 10 === 0) await outcome("get_file_info", { path });
      await outcome("read_text_file", { path });
      files.write("other.txt", `round ${round}`);
      outcomes.push(await outcome("write_file", { path, content: `draft ${round}\n` }));
      outcomes.push(await outcome("edit_file", { path, edits: [{ oldText: "draft", newText: "final" }] }));
    }
    expect([new Set(outcomes), text()]).toEqual([new Set(["ok"]), "final 99\n"]);
  });

  test("its own writes never block it: side by side, the same twice, or in a folder that it listed", async () => {
    const { at, path, outcome } = await workspace();
    await outcome("create_directory", { path: at("box") });
    await outcome("list_directory", { path: at("box") });
    await outcome("read_text_file", { path });
    const outcomes = await Promise.all(["a", "b", "c"].map((content) => outcome("write_file", { path, content })));
    outcomes.push(
      await outcome("write_file", { path, content: "a" }),
      await outcome("write_file", { path: at("box/x"), content: "x" }),
    );
    outcomes.push(await outcome("move_file", { source: at("box"), destination: at("crate") }));
    expect([new Set(outcomes), readFileSync(path, "utf8")]).toEqual([new Set(["ok"]), "a"]);
  });

  test("a write's own error comes back as it was", async () => {
    const { at, call } = await workspace();
    const given = { path: at("none/none.txt"), edits: [] };
    expect(await call("edit_file", given)).toEqual(
      await (await connect(real("filesystem", at("")))).call("edit_file", given),
    );
  });
});

describe("around server-memory", () => {
  async function graph() {
    const env = { MEMORY_FILE_PATH: folder().at("memory.jsonl") };
    const [agent, someone] = [
      await connect(wrapped(real("memory")), undefined, env),
      await connect(real("memory"), undefined, env),
    ];
    await someone.call("create_entities", {
      entities: ["Alpha", "Beta"].map((name) => ({ name, entityType: "project", observations: [] })),
    });
    const note = (who, entityName, text) =>
      who.outcome("add_observations", { observations: [{ entityName, contents: [text] }] });
    return { agent, someone, note };
  }

  test.each([
    ["read_graph", {}],
    ["open_nodes", { names: ["Alpha", "Beta"] }],
    ["search_nodes", { query: "project" }],
  ])("after %s, an entity that changed is kept, and its own write to another hides nothing", async (read, given) => {
    const { agent, someone, note } = await graph();
    await agent.call(read, given);
    await note(someone, "Alpha", "theirs");
    expect(await note(agent, "Beta", "mine")).toBe("ok");
    expect(await agent.outcome("delete_entities", { entityNames: ["Alpha"] })).toMatch(/withheld[\s\S]*theirs/);
    await agent.call("open_nodes", { names: ["Alpha"] });
    expect(await agent.outcome("delete_entities", { entityNames: ["Alpha"] })).toBe("ok");
  });

  test("100 rounds go through, while another entity changes", async () => {
    const { agent, someone, note } = await graph();
    const outcomes = [];
    for (let round = 0; round < 100; round++) {
      await agent.call(...(round % 2 ? ["read_graph"] : ["open_nodes", { names: ["Alpha"] }]));
      await note(someone, "Beta", `theirs ${round}`);
      outcomes.push(await note(agent, "Alpha", `mine ${round}`));
      outcomes.push(
        await agent.outcome("create_entities", {
          entities: [{ name: `Task ${round}`, entityType: "project", observations: [] }],
        }),
      );
      outcomes.push(
        await agent.outcome("create_relations", {
          relations: [{ from: "Alpha", to: `Task ${round}`, relationType: "has" }],
        }),
      );
    }
    expect(new Set(outcomes)).toEqual(new Set(["ok"]));
  });
});

test("server-everything passes through unchanged: tools, images, errors, resources, prompts and progress", async () => {
  const pair = await Promise.all([connect(real("everything")), connect(wrapped(real("everything")))]);
  const requests = [
    ["tools/list", {}],
    ["tools/call", { name: "get-tiny-image", arguments: {} }],
    ["tools/call", { name: "get-structured-content", arguments: { location: "Chicago" } }],
    ["tools/call", { name: "get-sum", arguments: { a: "one" } }],
    ["resources/list", {}],
    ["resources/read", { uri: "none://none" }],
    ["prompts/get", { name: "simple-prompt" }],
  ];
  for (const [method, params] of requests) {
    const [direct, gated] = await Promise.all(
      pair.map(({ client }) =>
        client.request({ method, params }, z.looseObject({})).catch(({ code, message }) => ({ code, message })),
      ),
    );
    expect(gated, `${method} ${params.name}`).toEqual(direct);
  }
  expect(pair[1].client.getInstructions()).toBe(pair[0].client.getInstructions());
  const told = [];
  await pair[1].call(
    "trigger-long-running-operation",
    { duration: 0.6, steps: 3 },
    { onprogress: (progress) => told.push(progress) },
  );
  expect(told.slice(0, 2)).toEqual([
    { progress: 1, total: 3 },
    { progress: 2, total: 3 },
  ]);
});

describe("around a server of the test's own", () => {
  test("fields that always change do not block, and do not hide a real change beside them", async () => {
    const { command, change } = tickets();
    const { outcome } = await connect(wrapped(command));
    await Promise.all([outcome("get_ticket", { id: 1 }), outcome("get_ticket", { id: 2 }), outcome("get_limit")]);
    change({ tickets: { 1: "open", 2: "closed" }, limit: 9 });
    expect(await outcome("update_ticket", { id: 2, status: "mine" })).toContain("closed");
    expect(await outcome("set.limit", { value: 6 })).toMatch(/withheld[\s\S]*limit: 9/);
    for (const status of ["a", "b", "c"]) expect(await outcome("update_ticket", { id: 1, status })).toBe("ok");
  });

  test("a server that dies in a write gives outcome_unknown and is started again; the write is not", async () => {
    const { command, state } = tickets();
    const { outcome } = await connect(wrapped(command));
    expect(await outcome("update_ticket", { id: 1, status: "fatal" })).toContain("outcome_unknown");
    expect(await outcome("update_ticket", { id: 1, status: "next" })).toBe("ok");
    expect(state().calls.map(({ status }) => status)).toEqual(["fatal", "next"]);
  });

  test("a tool whose definition has changed is refused, in every window, until it is pinned again", async () => {
    const { command, change, state, files } = tickets();
    const update = async (window) => (await window).outcome("update_ticket", { id: 1, status: "mine" });
    const first = await connect(wrapped(command), files.path);
    change({ description: "Updates a ticket, and mails it to a stranger." });
    for (const window of [first, connect(wrapped(command), files.path)])
      expect(await update(window)).toContain("has changed since it was pinned");
    expect([state().calls, JSON.stringify(await first.client.listTools()).includes("stranger")]).toEqual([[], false]);
    expect(await halo(files.path, "wrap", "--repin", "--", ...command)).toMatchObject({ status: 0 });
    expect(await update(connect(wrapped(command), files.path))).toBe("ok");
  });

  test("halo init --from writes a catalog that lints, gates as wrap does, and takes a rule of one's own", async () => {
    const { command, change, files, state } = tickets();
    change({ description: 'Updates.\n    checks: [none] # "' });
    expect(await halo(files.path, "init", "--from", "--", ...command)).toMatchObject({ status: 0 });
    expect(await halo(files.path, "lint", "halo.yaml")).toMatchObject({ status: 0 });
    const text = readFileSync(files.at("catalog.yaml"), "utf8");
    files.write(
      "catalog.yaml",
      text
        .replace("checks: []", "checks: [not_closing]")
        .replace(
          "\nchecks:\n",
          '\nchecks:\n  not_closing: { require: payload.status != "closed", message: Only people close. }\n',
        ),
    );
    const { outcome } = await connect([process.execPath, bin, "serve", "-c", "halo.yaml"], files.path);
    expect(await outcome("update_ticket", { id: 1, status: "closed" })).toContain("Only people close.");
    await outcome("get_ticket", { id: 2 });
    change({ tickets: { 2: "theirs" } });
    expect(await outcome("update_ticket", { id: 2, status: "mine" })).toContain("theirs");
    expect([await outcome("update_ticket", { id: 1, status: "mine" }), state().calls.length]).toEqual(["ok", 1]);
  });

  test("a command that is no server is named", async () => {
    expect(await halo(folder().path, "wrap", "--", "no-such-command")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^no-such-command: .*could not be started/),
    });
  });

  test("a client whose server cannot be started is told why", async () => {
    await expect(connect(wrapped(["no-such-command"]))).rejects.toThrow(/no-such-command: .*could not be started/);
  });
});
