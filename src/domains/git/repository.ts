// Runs git. There is no shell, and a branch's name is only ever passed behind `refs/heads/`, so it is never an option.
import { execFile } from "node:child_process";
import type { Sample, Source } from "../../index.js";

export interface GitOptions {
  readonly path: string;
  /** With one, branches are read from it and a merge lands there by push. */
  readonly remote?: string;
  readonly timeoutMs?: number;
  readonly author?: { readonly name: string; readonly email: string };
}

export interface Ran {
  /** Undefined if git did not come to its own end. */
  readonly status: number | undefined;
  readonly output: string;
  readonly complaint: string;
}

export const refOf = (branch: string): string => `refs/heads/${branch}`;

/** A gate that is started from a hook inherits these, and they would point git at another repository. */
const redirections = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|OBJECT_DIRECTORY|NAMESPACE|PREFIX)$/;

export function runGit(
  { path, timeoutMs = 60_000, author = { name: "HALO", email: "halo@localhost" } }: GitOptions,
  args: readonly string[],
  input = "",
): Promise<Ran> {
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !redirections.test(name))),
    ...{
      GIT_AUTHOR_NAME: author.name,
      GIT_AUTHOR_EMAIL: author.email,
      GIT_COMMITTER_NAME: author.name,
      GIT_COMMITTER_EMAIL: author.email,
    },
    // A replacement could make a commit's id stand for other contents.
    ...{ GIT_NO_REPLACE_OBJECTS: "1", GIT_TERMINAL_PROMPT: "0", LC_ALL: "C" },
  };
  return new Promise((resolve) => {
    const child = execFile(
      "git",
      ["-C", path, ...args],
      { env, timeout: timeoutMs, maxBuffer: 2 ** 25 },
      (error, output, stderr) => {
        const status = !error ? 0 : typeof error.code === "number" ? error.code : undefined;
        const said =
          stderr.trim().replace(/\s*\n\s*/g, " ") ||
          (error?.code === "ENOENT" ? "git is not installed" : "git gave no answer");
        // A remote's URL may hold a token.
        resolve({ status, output, complaint: said.replace(/\b\w+:\/\/\S+/g, "the remote").slice(0, 400) });
      },
    );
    child.stdin?.on("error", () => undefined).end(input);
  });
}

export async function outputOf(options: GitOptions, args: readonly string[], input?: string): Promise<string> {
  const { status, output, complaint } = await runGit(options, args, input);
  if (status !== 0) throw new Error(complaint);
  return output.trim();
}

/** Gives `{branches}`: each name with its head. */
export function gitSource(options: GitOptions): Source {
  const { remote } = options;
  // An alias is left out, since a merge into it would move another branch than the one that was checked.
  const args = remote
    ? ["ls-remote", "--symref", "--heads", "--", remote]
    : ["for-each-ref", "--format=%(if)%(symref)%(then)%(else)%(objectname)%09%(refname)%(end)", "refs/heads/"];
  return {
    pollMs: remote ? 10_000 : 1000,
    async read(): Promise<Sample> {
      const lines = [...(await outputOf(options, args)).matchAll(/^(.+)\trefs\/heads\/(.+)$/gm)];
      const aliases = new Set(lines.filter(([, head]) => head?.startsWith("ref:")).map(([, , name]) => name));
      return {
        value: {
          branches: Object.fromEntries(
            lines.filter(([, , name]) => !aliases.has(name)).map(([, head, name]) => [name, head]),
          ),
        },
      };
    },
  };
}
