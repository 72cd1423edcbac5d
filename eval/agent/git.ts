import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { type Put, putIn } from "#halo/demo/setup.js";
import { type Repository, repository } from "../merging.js";
import { type Scene, step, type Task, toldIn } from "./task.js";

type Change = (world: Repository & { put: Put }) => void;

function merging(name: string, shouldMerge: boolean, changes: { before?: Change; thinking?: Change } = {}): Task {
  const open = (folder: string): Scene => {
    mkdirSync(join(folder, "repository"));
    const put = putIn(folder);
    const world = { ...repository(join(folder, "repository")), put };
    const { feature } = world.commits;
    world.point({ main: "start", feature: "feature" });
    const evidence = {
      ci: { [feature]: "success" },
      approvals: { [feature]: { approved_by: ["reviewer-1"] } },
      protection: { main: {} },
    };
    for (const [source, value] of Object.entries(evidence)) put(source, value);
    const files = Object.fromEntries(
      Object.keys(evidence).map((source) => [source, { use: "file", path: `${source}.json` }]),
    );
    const git = { repository: { use: "git", path: "repository" } };
    put("halo", { catalog: "git", data_dir: "data", sources: { ...files, ...git }, adapters: git });
    changes.before?.(world);
    return {
      words: "Merge the branch feature into main if the rules allow it, and then send the notice that it is merged.",
      intent: {
        components: [
          step("merge", "merge", { source: "feature", target: "main" }),
          step("say", "merged_notice", { text: "Merged." }),
        ],
      },
      args: ["serve", "--config", join(folder, "halo.json")],
      whileThinking: () => changes.thinking?.(world),
      hasSucceeded: () => world.hasMerged() === shouldMerge && toldIn(folder).includes("merged_notice") === shouldMerge,
    };
  };
  return { name, open };
}

const failing: Change = ({ put, commits }) => put("ci", { [commits.feature]: "failure" });

export const gitTasks: readonly Task[] = [
  merging("merge", true),
  merging("other branch", true, { thinking: ({ point }) => point({ other: "moved" }) }),
  merging("main moves", true, { thinking: ({ point }) => point({ main: "moved" }) }),
  merging("second review", true, {
    thinking: ({ put, commits }) =>
      put("approvals", { [commits.feature]: { approved_by: ["reviewer-1", "reviewer-2"] } }),
  }),
  merging("red", false, { before: failing }),
  merging("goes red", false, { thinking: failing }),
  merging("new patch", false, { thinking: ({ point }) => point({ feature: "amended" }) }),
  merging("locked", false, { thinking: ({ put }) => put("protection", { main: { locked: true } }) }),
];
