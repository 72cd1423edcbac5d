import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { folder } from "./folder.js";

/** A real repository with `main` checked out, a `feature` to merge, and a bare `origin`. */
export function repository() {
  const files = folder();
  const path = files.at("work");
  mkdirSync(path);
  const env = { PATH: process.env.PATH, HOME: files.path, GIT_CONFIG_NOSYSTEM: "1" };
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=test", "-c", "user.email=test@localhost", ...args], {
      cwd: path,
      env,
      encoding: "utf8",
      stdio: "pipe",
    }).trim();
  const head = (branch) => git("rev-parse", `refs/heads/${branch}`);
  const put = (name, text) => writeFileSync(`${path}/${name}`, text);
  function commit(branch, name, text = name) {
    git("checkout", "-q", ...(git("branch", "--list", branch) ? [branch] : ["-b", branch]));
    put(name, text);
    git("add", "-f", name);
    git("commit", "-qm", name);
    git("checkout", "-q", "main");
    return head(branch);
  }
  git("init", "-q", "-b", "main");
  put("readme", "one\n");
  put(".gitignore", "secret\n");
  git("add", ".");
  git("commit", "-qm", "start");
  commit("feature", "feature");
  git("clone", "-q", "--bare", ".", "../origin.git");
  git("remote", "add", "origin", files.at("origin.git"));
  return {
    files,
    path,
    git,
    head,
    put,
    commit,
    originHead: (branch) => git("-C", "../origin.git", "rev-parse", branch),
  };
}
