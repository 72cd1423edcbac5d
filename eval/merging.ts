// The Git panel, on a real bare repository. Merges are counted in its history.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { git as domain, gitAdapter, gitSource } from "#halo/domains/git/index.js";
import { catalogFile } from "#halo/index.js";
import type { Line, Row, Run } from "./report.js";
import { part, range, recorder, sourcesOn, Tally } from "./report.js";
import { full, openFull, play } from "./variants.js";

type Commit = "start" | "feature" | "amended" | "moved" | "rival";
type Evidence = Record<"ci" | "approvals" | "protection", object>;
type Change = (state: Evidence) => unknown;

export interface Repository {
  readonly commits: Readonly<Record<Commit, string>>;
  point(branches: Readonly<Record<string, Commit>>): void;
  hasMerged(): boolean;
}

export function repository(path: string): Repository {
  const who = Object.fromEntries(
    ["AUTHOR", "COMMITTER"].flatMap((role) => [
      [`GIT_${role}_NAME`, "eval"],
      [`GIT_${role}_EMAIL`, "eval@localhost"],
    ]),
  );
  const git = (line: string, input = ""): string =>
    execFileSync("git", line.split(" "), {
      cwd: path,
      input,
      encoding: "utf8",
      env: { PATH: process.env.PATH, HOME: path, ...who },
    }).trim();
  git("init -q --bare");
  const commit = (files: Record<string, string>, parent?: string): string => {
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
  const point: Repository["point"] = (refs) =>
    git(
      "update-ref --stdin",
      Object.entries(refs)
        .map(([name, id]) => `update refs/heads/${name} ${commits[id]}\n`)
        .join(""),
    );
  return { commits, point, hasMerged: () => git("rev-list --merges --count main") !== "0" };
}

export async function git({ share }: Run): Promise<Row[]> {
  const path = mkdtempSync(join(tmpdir(), "halo-eval-"));
  const { commits, point, hasMerged } = repository(path);
  const { feature, amended } = commits;
  const catalog = catalogFile(domain.catalogs.git, domain.functions).compile();
  const bundle = [
    part("review", "review_notice", { text: "Ready." }),
    part("merge", "merge", { source: "feature", target: "main" }),
    part("said", "merged_notice", { text: "Merged." }, "merge"),
  ];
  const set =
    (name: keyof Evidence, key: string, value: unknown): Change =>
    (state) =>
      Object.assign(state[name], { [key]: value });
  // What should come of it, the change, and when it comes.
  const cases: readonly (readonly [string, Change, string?])[] = [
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
  const lines: Line[] = [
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
      const gated = variant === full ? await openFull(world) : undefined;
      const answer = await gated?.play(bundle, changes);
      if (!gated) await play(variant, world, bundle, changes);
      const merged = hasMerged();
      tally.add(`${variant} kept`, operator.has("review"));
      tally.add(
        `${variant} ${kind === "fresh" ? "refused wrongly" : "stale merges"}`,
        kind === "fresh" ? !merged : merged,
      );
      if (kind !== "fresh") tally.add(`${variant} leaked notices`, operator.has("said") && !merged);
      if (gated && kind === "recovery") {
        for (const obligation of answer?.obligations.slice(0, 1) ?? [])
          await gated.recover(obligation, bundle.slice(1));
        tally.add(`${full} recovered`, hasMerged() && operator.has("said"));
      }
      await gated?.gate.close();
    }
  }
  rmSync(path, { recursive: true });
  const rows = tally.rows(["kept", "stale merges", "leaked notices", "refused wrongly"], lines);
  return rows.toSpliced(4, 0, tally.row(full, "recovered", "all", "10/10"));
}
