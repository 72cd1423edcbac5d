// A branch that is checked out has to move together with its files, or the next commit there would undo the merge.
import { lstatSync } from "node:fs";
import { dirname, join } from "node:path";
import { listed } from "../../index.js";
import { type GitOptions, outputOf, refOf, runGit } from "./repository.js";

export async function checkoutsOf(options: GitOptions, branch: string): Promise<GitOptions[]> {
  const entries = (await outputOf(options, ["worktree", "list", "--porcelain", "-z"]))
    .split("\0\0")
    .map((entry) => entry.split("\0"));
  const onBranch = entries.filter(
    (lines) => lines.includes(`branch ${refOf(branch)}`) && !lines.some((line) => line.startsWith("prunable")),
  );
  return onBranch.map(([first = ""]) => ({ ...options, path: first.slice("worktree ".length) }));
}

/** What is on disk at a path or, as a file, where one of its folders has to go. */
function inTheWayOf(root: string, path: string): string | undefined {
  for (let place = path; place !== "."; place = dirname(place)) {
    try {
      if (!lstatSync(join(root, place)).isDirectory() || place === path) return place;
    } catch {}
  }
  return undefined;
}

/** Throws unless the files can follow without any loss. Git would overwrite an ignored file, so that is looked for here. */
export async function expectRoom(checkout: GitOptions, from: string, to: string): Promise<void> {
  const busy = (cause: string): Error =>
    new Error(`the target is checked out, and ${cause}. The user has to commit or move that, or switch branch`);
  for (const name of ["MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD"]) {
    if ((await runGit(checkout, ["rev-parse", "--quiet", "--verify", name])).status === 0)
      throw busy("a merge, a cherry-pick or a revert is under way there");
  }
  const changed = async (kind: string): Promise<string[]> =>
    (
      await outputOf(checkout, [
        "diff-tree",
        "-r",
        "-z",
        "--no-renames",
        "--name-only",
        `--diff-filter=${kind}`,
        from,
        to,
      ])
    )
      .split("\0")
      .filter(Boolean);
  const removed = new Set(await changed("D"));
  const taken = (await changed("A"))
    .flatMap((path) => inTheWayOf(checkout.path, path) ?? [])
    .filter((path) => !removed.has(path));
  if (taken.length > 0) throw busy(`the merge would overwrite ${listed(taken, 5)}`);
  await runGit(checkout, ["update-index", "-q", "--refresh"]);
  const trial = await runGit(checkout, ["read-tree", "--dry-run", "-m", "-u", from, to]);
  if (trial.status !== 0) throw busy(`there is work in the way (${trial.complaint})`);
}

/** As a fast-forward does it: changes to other files stay. Gives what went wrong, if anything did. */
export async function follow(checkout: GitOptions, from: string, to: string): Promise<string | undefined> {
  const { status, complaint } = await runGit(checkout, ["read-tree", "-m", "-u", from, to]);
  return status === 0
    ? undefined
    : `The files that are checked out were left as they were (${complaint}). Before the next commit there, run: git read-tree -m -u ${from} ${to}`;
}
