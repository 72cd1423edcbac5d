import { existsSync, readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { git as domain, gitAdapter, gitSource } from "../../../src/domains/git/index.js";
import { catalogFile, createGate } from "../../../src/index.js";
import { folder, part, phases } from "../../rig/folder.js";
import { repository } from "../../rig/repository.js";

const merge = (source = "feature", id = "merge") => part(id, "merge", { source, target: "main" });
const bundle = [
  part("review", "review_notice", { text: "Ready." }),
  merge(),
  part("said", "merged_notice", { text: "Merged." }, "merge"),
];

/** `afterGate` runs between the gate's last check and the adapter's work. */
async function gated({ repo = repository(), remote = undefined, afterGate = () => undefined } = {}) {
  const world = { ci: {}, approvals: {}, protection: { main: { required_approvals: 1 } } };
  const bless = (sha) => {
    world.ci[sha] = "success";
    world.approvals[sha] = { approved_by: ["reviewer-1"] };
  };
  bless(repo.head("feature"));
  const [said, options] = [[], { path: repo.path, remote }];
  const adapter = gitAdapter(options);
  const gate = await createGate({
    catalog: catalogFile(domain.catalogs.git, domain.functions),
    dataDir: folder().path,
    sources: {
      repository: gitSource(options),
      ci: () => world.ci,
      approvals: () => world.approvals,
      protection: () => world.protection,
    },
    adapters: {
      repository: { send: (call, sending) => Promise.resolve(afterGate(repo)).then(() => adapter.send(call, sending)) },
    },
    outputs: { operator: ({ type }) => void said.push(type) },
  });
  onTestFinished(gate.close);
  const submit = async (components = bundle) => gate.submit(components, { basis: (await gate.observe()).basis });
  const merges = () => repo.git(...(remote ? ["-C", "../origin.git"] : []), "rev-list", "--merges", "--count", "main");
  return { ...repo, gate, world, bless, said, submit, merges };
}

describe.each([
  ["locally", undefined],
  ["by push", "origin"],
])("%s", (_, remote) => {
  const publish = ({ git }) => remote && git("push", "-q", "--all", "origin");

  test.each([
    ["nothing", () => undefined],
    ["another branch", (rig) => rig.bless(rig.commit("other", "other"))],
    ["an issue", ({ world }) => Object.assign(world.approvals, { issues: { open: 7 } })],
    ["another branch's protection", ({ world }) => Object.assign(world.protection, { release: { locked: true } })],
  ])("with %s changed, it merges and says so", async (_, change) => {
    const rig = await gated({ remote });
    const [{ basis }, before] = [await rig.gate.observe(), rig.head("main")];
    change(rig);
    publish(rig);
    const answer = await rig.gate.submit(bundle, { basis });
    expect(phases(answer)).toEqual({ review: "emitted", merge: "observed_success", said: "emitted" });
    const landed = remote ? rig.originHead("main") : rig.head("main");
    expect([answer.components[1].result.commit, rig.git("log", "-1", "--format=%P", landed)]).toEqual([
      landed,
      `${before} ${rig.head("feature")}`,
    ]);
    if (remote) expect(rig.head("main")).toBe(before);
  });

  test.each([
    ["the head", (rig) => rig.commit("main", "new")],
    ["the patch", (rig) => rig.bless(rig.commit("feature", "more"))],
    ["CI", ({ world, head }) => Object.assign(world.ci, { [head("feature")]: "pending" })],
    [
      "the approval",
      ({ world, head }) => Object.assign(world.approvals, { [head("feature")]: { approved_by: ["reviewer-2"] } }),
    ],
    ["the protection", ({ world }) => Object.assign(world.protection, { main: { required_approvals: 0 } })],
  ])("with %s changed, neither merge nor notice goes, until recovery", async (_, change) => {
    const rig = await gated({ remote });
    const { basis } = await rig.gate.observe();
    change(rig);
    publish(rig);
    const blocked = await rig.gate.submit(bundle, { basis });
    expect(phases(blocked)).toEqual({
      review: "emitted",
      merge: expect.stringMatching(/^withheld.* drift$/),
      said: "withheld prerequisite_blocked",
    });
    expect([rig.merges(), rig.said]).toEqual(["0", ["review_notice"]]);
    rig.bless(rig.head("feature"));
    const recovered = await rig.gate.recover(blocked.obligations[0].id, bundle.slice(1), {
      basis: (await rig.gate.observe()).basis,
    });
    expect([phases(recovered).merge, rig.merges(), rig.said]).toEqual([
      "observed_success",
      "1",
      ["review_notice", "merged_notice"],
    ]);
  });

  test("failed CI and a conflict each stop it", async () => {
    const rig = await gated({ remote });
    rig.commit("main", "feature", "another way");
    publish(rig);
    rig.world.ci[rig.head("feature")] = "failure";
    expect(phases(await rig.submit()).merge).toBe("withheld ci_green");
    rig.bless(rig.head("feature"));
    const answer = await rig.submit();
    expect(phases(answer)).toMatchObject({ merge: "failed adapter_failed", said: "invalidated prerequisite_blocked" });
    expect([answer.obligations[0].reasons[0].message, rig.merges(), rig.git("status", "--porcelain")]).toEqual([
      expect.stringContaining("conflicts in feature"),
      "0",
      "",
    ]);
  });

  test.each([
    ["forward", (repo) => repo.commit("main", "late")],
    ["back", (repo) => repo.git("reset", "-q", "--hard", "main~1")],
  ])("a head that moves %s after the gate still wins", async (_, move) => {
    const repo = repository();
    repo.commit("main", "second");
    publish(repo);
    const rig = await gated({
      repo,
      remote,
      afterGate: () => [move(repo), remote && repo.git("push", "-qf", "origin", "main")],
    });
    expect([phases(await rig.submit()).merge, rig.merges(), repo.git("status", "--porcelain")]).toEqual([
      "failed adapter_failed",
      "0",
      "",
    ]);
  });

  test("of two merges that race past two gates, one lands", async () => {
    const repo = repository();
    const rival = repo.commit("rival", "rival");
    publish(repo);
    repo.git("checkout", "-q", "--detach");
    const arrivals = [];
    const afterGate = () => new Promise((resolve) => arrivals.push(resolve) === 2 && arrivals.map((go) => go()));
    const [one, other] = [await gated({ repo, remote, afterGate }), await gated({ repo, remote, afterGate })];
    other.bless(rival);
    const answers = await Promise.all([one.submit([merge()]), other.submit([merge("rival")])]);
    expect([answers.map((answer) => phases(answer).merge).sort(), one.merges()]).toEqual([
      ["failed adapter_failed", "observed_success"],
      "1",
    ]);
  });

  test("a branch's name is data, never an option", async () => {
    const rig = await gated({ remote });
    rig.git("update-ref", "refs/heads/--upload-pack=false", rig.head("feature"));
    publish(rig);
    for (const name of ["--all", "feature~0", "feature:main", "constructor"])
      expect(phases(await rig.submit([merge(name)])).merge).toMatch(/^withheld branches_exist/);
    expect(phases(await rig.submit([merge("--upload-pack=false")])).merge).toBe("observed_success");
  });
});

test("of two merges planned from one look, the second has drifted", async () => {
  const rig = await gated();
  rig.bless(rig.commit("rival", "rival"));
  expect([phases(await rig.submit([merge("feature", "a"), merge("rival", "b")])), rig.merges()]).toEqual([
    { a: "observed_success", b: "invalidated drift" },
    "1",
  ]);
});

test("an alias of a branch is no branch", async () => {
  const rig = await gated();
  rig.git("symbolic-ref", "refs/heads/trunk", "refs/heads/main");
  expect(Object.keys((await rig.gate.observe()).sources.repository.value.branches)).toEqual(["feature", "main"]);
});

describe("the user's work tree", () => {
  test("follows the merge, and keeps what is changed, staged and untracked", async () => {
    const { put, git, submit, path } = await gated();
    put("staged", "mine");
    git("add", "staged");
    put("readme", "edited\n");
    put("untracked", "mine");
    const before = git("status", "--porcelain");
    expect(phases(await submit()).merge).toBe("observed_success");
    expect([git("status", "--porcelain"), existsSync(`${path}/feature`)]).toEqual([before, true]);
  });

  test("on another branch is not touched", async () => {
    const { git, submit, path } = await gated();
    git("checkout", "-q", "-b", "mine");
    expect([phases(await submit()).merge, git("status", "--porcelain"), existsSync(`${path}/feature`)]).toEqual([
      "observed_success",
      "",
      false,
    ]);
  });

  test.each(["readme", "feature", "secret"])("is never overwritten at %s: the merge is refused", async (name) => {
    const { commit, bless, put, submit, merges, path } = await gated();
    bless(commit("feature", name, "theirs"));
    put(name, "mine");
    expect([phases(await submit()).merge, merges(), readFileSync(`${path}/${name}`, "utf8")]).toEqual([
      "failed adapter_failed",
      "0",
      "mine",
    ]);
  });
});
