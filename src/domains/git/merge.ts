// Merges the two commits that were checked, away from any work tree, and lands the result by compare-and-swap.
import { z } from "zod";
import { type Adapter, type Call, listed, messageOf, type Outcome, type Sending } from "../../index.js";
import { checkoutsOf, expectRoom, follow } from "./checkout.js";
import { type GitOptions, outputOf, refOf, runGit } from "./repository.js";

const commit = z.string().regex(/^([\da-f]{40}|[\da-f]{64})$/);
const request = z.object({
  payload: z.object({ source: z.string(), target: z.string(), message: z.string().optional() }),
  certificate: z.object({ head: commit, patch: commit }),
  binding: z.string(),
});
type Merge = z.output<typeof request>;

async function build(
  options: GitOptions,
  { payload: { source, target, message }, certificate: { head, patch }, binding }: Merge,
): Promise<string> {
  for (const branch of [source, target]) {
    if ((await runGit(options, ["check-ref-format", refOf(branch)])).status !== 0)
      throw new Error("that is not a branch's name");
  }
  // Only objects are fetched: none of the user's refs moves.
  if (options.remote)
    await outputOf(options, [
      "fetch",
      "--quiet",
      "--no-tags",
      "--no-write-fetch-head",
      "--refmap=",
      "--",
      options.remote,
      refOf(source),
      refOf(target),
    ]);
  if ((await runGit(options, ["merge-base", "--is-ancestor", patch, head])).status === 0)
    throw new Error(`${source} is in ${target} already`);
  const { status, output, complaint } = await runGit(options, [
    "merge-tree",
    "--write-tree",
    "--name-only",
    "--no-messages",
    "-z",
    head,
    patch,
  ]);
  const [tree = "", ...conflicts] = output.split("\0").filter(Boolean);
  if (status === 1 && tree)
    throw new Error(`it conflicts in ${listed(conflicts, 10)}. Merge ${target} into ${source} first`);
  if (status !== 0) throw new Error(status === 129 ? "merging needs git 2.38 or later" : complaint);
  const text = [`Merge ${source} into ${target}`, message?.trim(), `Halo-Binding: ${binding}`]
    .filter(Boolean)
    .join("\n\n");
  return outputOf(options, ["commit-tree", tree, "-p", head, "-p", patch], `${text}\n`);
}

/** The merge has the old head as its parent, so the lease never forces anything: it only makes the old head a condition. */
async function push(options: GitOptions, remote: string, ref: string, head: string, merged: string): Promise<Outcome> {
  const args = [
    "push",
    "--porcelain",
    "--no-follow-tags",
    `--force-with-lease=${ref}:${head}`,
    "--",
    remote,
    `${merged}:${ref}`,
  ];
  const { status, output, complaint } = await runGit(options, args);
  if (status === 0) return { status: "done", result: { commit: merged } };
  const rejection = /^!\t.*\t(\[(?:remote )?rejected\].*)$/m.exec(output)?.[1];
  if (!rejection) return { status: "unknown", message: complaint };
  return {
    status: "refused",
    message: /stale info|lock|failed to update/.test(rejection)
      ? "the target has moved since it was checked"
      : `the push was ${rejection}`,
  };
}

async function update(
  options: GitOptions,
  checkouts: readonly GitOptions[],
  ref: string,
  head: string,
  merged: string,
): Promise<Outcome> {
  const { status, complaint } = await runGit(options, [
    "update-ref",
    "--no-deref",
    "-m",
    "merge through HALO",
    ref,
    merged,
    head,
  ]);
  if (status === undefined) return { status: "unknown", message: complaint };
  if (status !== 0)
    return {
      status: "refused",
      message: /but expected/.test(complaint) ? "the target has moved since it was checked" : complaint,
    };
  const [note] = (await Promise.all(checkouts.map((checkout) => follow(checkout, head, merged)))).filter(Boolean);
  return { status: "done", result: { commit: merged, ...(note && { note }) } };
}

export function gitAdapter(options: GitOptions): Adapter {
  return {
    async send(call: Call, { signal }: Sending): Promise<Outcome> {
      const merge = request.safeParse(call).data;
      if (!merge) return { status: "refused", message: "it is not a merge with a certificate of two commits" };
      const [ref, { head }] = [refOf(merge.payload.target), merge.certificate];
      let merged: string;
      let checkouts: GitOptions[];
      try {
        merged = await build(options, merge);
        checkouts = options.remote ? [] : await checkoutsOf(options, merge.payload.target);
        for (const checkout of checkouts) await expectRoom(checkout, head, merged);
      } catch (error) {
        return { status: "refused", message: messageOf(error) };
      }
      if (signal.aborted) return { status: "refused", message: "it was ended before it landed" };
      return options.remote
        ? push(options, options.remote, ref, head, merged)
        : update(options, checkouts, ref, head, merged);
    },
  };
}
