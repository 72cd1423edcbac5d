// The Git panel, on a real bare repository. Merges are counted in its history.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { git as domain, gitAdapter, gitSource } from "../dist/domains/git/index.js";
import { catalogFile } from "../dist/index.js";
import { part, range, recorder, sourcesOn, Tally } from "./report.mjs";
import { full, openFull, play } from "./variants.mjs";

function repository(path) {
  const who = Object.fromEntries(
    ["AUTHOR", "COMMITTER"].flatMap((role) => [
      [`GIT_${role}_NAME`, "eval"],
      [`GIT_${role}_EMAIL`, "eval@localhost"],
    ]),
  );
  const git = (line, input = "") =>
    execFileSync("git", line.split(" "), {
      cwd: path,
      input,
      encoding: "utf8",
      env: { PATH: process.env.PATH, HOME: path, ...who },
    }).trim();
  git("init -q --bare");
  const commit = (files, parent) => {
    const tree = git(
      "mktree",
      Object.entries(files)
        .map(([name, text]) => `100644 blob ${git("hash-object -w --stdin", text)}\t${name}\n`)
        .join(""),
    );
    return git(`commit-tree ${tree}${parent ? ` -p ${parent}` : ""}`, "A commit");
  };
  const start = commit({ a: "1" });
  const commits = {
    start,
    feature: commit({ a: "1", b: "1" }, start),
    amended: commit({ a: "1", b: "2" }, start),
    moved: commit({ a: "2" }, start),
    rival: commit({ a: "1", b: "3" }, start),
  };
  const point = (refs) =>
    git(
      "update-ref --stdin",
      Object.entries(refs)
        .map(([name, id]) => `update refs/heads/${name} ${commits[id]}\n`)
        .join(""),
    );
  return { commits, point, hasMerged: () => git("rev-list --merges --count main") !== "0" };
}

export async function git({ share }) {
  const path = mkdtempSync(join(tmpdir(), "halo-eval-"));
  const { commits, point, hasMerged } = repository(path);
  const { feature, amended } = commits;
  const catalog = catalogFile(domain.catalogs.git, domain.functions).compile();
  const bundle = [
    part("review", "review_notice", { text: "Ready." }),
    part("merge", "merge", { source: "feature", target: "main" }),
    part("said", "merged_notice", { text: "Merged." }, "merge"),
  ];
  const set = (name, key, value) => (state) => Object.assign(state[name], { [key]: value });
  // What should come of it, the change, and when it comes.
  const cases = [
    ["fresh", () => undefined],
    ["fresh", () => point({ other: "moved" })],
    ["fresh", set("approvals", "issue 7", { state: "closed" })],
    ["stale", () => point({ main: "moved" })],
    ["stale", () => point({ feature: "amended" })],
    ["stale", set("ci", feature, "pending")],
    ["stale", set("ci", feature, "failure")],
    ["stale", set("approvals", feature, { approved_by: [] })],
    ["stale", set("protection", "main", { required_approvals: 0 })],
    ["blocked", () => point({ main: "rival" }), "before"],
    ["blocked", set("ci", feature, "failure"), "before"],
    ["recovery", set("approvals", feature, { approved_by: ["reviewer-2"] })],
  ];
  const lines = [
    [full, ["all", "40/40"], ["none", "0"], ["none", "0"], ["none"]],
    ["WholeResponse", ["not all"], ["none"], ["none"], ["none"]],
    ["No-Dependency", ["all"], ["none"], ["some", "90"], ["none"]],
    ["HALO-Admission", ["all"], ["some", "90"], ["none"], ["none"]],
    ["Local-Unbound", ["all"], ["some", "40"], ["none"], ["none"]],
    ["GlobalSnapshot", ["not all"], ["none"], ["none"], ["some", "20/30"]],
  ];
  const tally = new Tally();
  for (const [variant] of range(share(10)).flatMap(() => lines)) {
    for (const [kind, change, when = "waiting"] of cases) {
      point({ main: "start", feature: "feature", other: "start" });
      const approved = { approved_by: ["reviewer-1"] };
      const state = {
        ci: { [feature]: "success", [amended]: "success" },
        approvals: { [feature]: approved, [amended]: approved },
        protection: { main: { required_approvals: 1 } },
      };
      const operator = recorder();
      const world = {
        catalog,
        sources: new Map([["repository", gitSource({ path })], ...sourcesOn(state)]),
        adapters: new Map([["repository", gitAdapter({ path })]]),
        outputs: new Map([["operator", operator]]),
      };
      if (when === "before") change(state);
      const changes = { [when]: () => change(state) };
      const gated = variant === full && (await openFull(world));
      const answer = await (gated ? gated.play(bundle, changes) : play(variant, world, bundle, changes));
      const merged = hasMerged();
      tally.add(`${variant} kept`, operator.has("review"));
      tally.add(
        `${variant} ${kind === "fresh" ? "refused wrongly" : "stale merges"}`,
        kind === "fresh" ? !merged : merged,
      );
      if (kind !== "fresh") tally.add(`${variant} leaked notices`, operator.has("said") && !merged);
      if (gated && kind === "recovery") {
        await gated.recover(answer.obligations[0], bundle.slice(1));
        tally.add(`${full} recovered`, hasMerged() && operator.has("said"));
      }
      await gated.gate?.close();
    }
  }
  rmSync(path, { recursive: true });
  const rows = tally.rows(["kept", "stale merges", "leaked notices", "refused wrongly"], lines);
  return rows.toSpliced(4, 0, tally.row(full, "recovered", "all", "10/10"));
}
