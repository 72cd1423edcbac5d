// The git catalog, with CI, approvals and protection from GitHub's REST API. Merges land by push to `origin`.
// Usage: GITHUB_TOKEN=… node examples/github.mjs OWNER/REPO PATH_OF_A_CLONE DATA_DIR
// The token has to read pull requests, checks, statuses and, for protection, administration.
import { catalogFile, createGate } from "halo-gate";
import { git, gitAdapter, gitSource } from "halo-gate/git";

const [name, path, dataDir] = process.argv.slice(2);
const api = new URL(`${process.env.GITHUB_API_URL ?? "https://api.github.com"}/repos/${name}/`);
const cached = new Map();
let limitedUntil = 0;

/** An answer of 304 does not count against the rate limit. Past the limit nothing is asked, and nothing is readable. */
async function get(url) {
  if (url.origin !== api.origin) throw new Error("GitHub's next page is on another host, which must not get the token");
  if (Date.now() < limitedUntil)
    throw new Error(`GitHub's rate limit is reached until ${new Date(limitedUntil).toISOString()}`);
  const known = cached.get(url.href);
  const headers = {
    authorization: `Bearer ${process.env.GITHUB_TOKEN}`,
    accept: "application/vnd.github+json",
    ...(known && { "if-none-match": known.etag }),
  };
  const response = await fetch(url, { headers, redirect: "manual", signal: AbortSignal.timeout(8000) });
  const header = (key) => response.headers.get(key);
  if (response.status === 304 && known) return known;
  if ([403, 429].includes(response.status) && (header("retry-after") || header("x-ratelimit-remaining") === "0")) {
    limitedUntil = header("retry-after")
      ? Date.now() + header("retry-after") * 1000
      : header("x-ratelimit-reset") * 1000;
    throw new Error("GitHub's rate limit is reached");
  }
  if (!response.ok) throw new Error(`GitHub answered ${response.status}`);
  const page = {
    body: await response.json(),
    etag: header("etag"),
    next: /<([^>]+)>;\s*rel="next"/.exec(header("link") ?? "")?.[1],
  };
  if (cached.size > 2000) cached.clear();
  if (page.etag) cached.set(url.href, page);
  return page;
}

async function all(route, itemsOf = (body) => body) {
  const items = [];
  let url = new URL(route, api);
  url.searchParams.set("per_page", "100");
  while (url) {
    const { body, next } = await get(url);
    items.push(...itemsOf(body));
    url = next && new URL(next);
  }
  return items;
}

/** By the head of each open pull request. The last ones that were merged stay, so that their notices can go out. */
function byHead(read) {
  let known = [];
  return async () => {
    const open = await all("pulls?state=open");
    const merged = [];
    for (const pull of known.filter(({ number }) => !open.some((other) => other.number === number))) {
      if (pull.merged || (await get(new URL(`pulls/${pull.number}`, api))).body.merged)
        merged.push({ ...pull, merged: true });
    }
    known = [...merged.slice(-5), ...open];
    const entries = [];
    for (const { head } of known)
      entries.push([
        head.sha,
        await read(
          head.sha,
          known.filter((pull) => pull.head.sha === head.sha),
        ),
      ]);
    return Object.fromEntries(entries);
  };
}

async function ciOf(sha) {
  const runs = await all(`commits/${sha}/check-runs`, (body) => body.check_runs);
  const statuses = await all(`commits/${sha}/status`, (body) => body.statuses);
  const results = [...runs.map(({ conclusion }) => conclusion ?? "pending"), ...statuses.map(({ state }) => state)];
  if (results.some((result) => !["success", "neutral", "skipped", "pending"].includes(result))) return "failure";
  return results.includes("pending") || !results.includes("success") ? "pending" : "success";
}

/** A reviewer's last verdict counts. A comment is none, a dismissal ends one, and anybody can review a public repository. */
async function approvalsOf(sha, pulls) {
  const verdicts = new Map();
  for (const { number } of pulls) {
    for (const review of await all(`pulls/${number}/reviews`)) {
      const counts =
        ["APPROVED", "CHANGES_REQUESTED", "DISMISSED"].includes(review.state) &&
        ["OWNER", "MEMBER", "COLLABORATOR"].includes(review.author_association);
      if (counts && review.user) verdicts.set(`${number} ${review.user.login}`, review);
    }
  }
  const who = (holds) => [...new Set([...verdicts.values()].filter(holds).map(({ user }) => user.login))].sort();
  return {
    approved_by: who(({ state, commit_id }) => state === "APPROVED" && commit_id === sha),
    changes_requested_by: who(({ state }) => state === "CHANGES_REQUESTED"),
  };
}

async function protection() {
  const entries = [];
  for (const branch of await all("branches?protected=true")) {
    const { body } = await get(new URL(`branches/${encodeURIComponent(branch.name)}/protection`, api));
    const required_approvals = body.required_pull_request_reviews?.required_approving_review_count ?? 0;
    entries.push([branch.name, { required_approvals, locked: body.lock_branch?.enabled === true }]);
  }
  return Object.fromEntries(entries);
}

const slowly = (read) => ({ pollMs: 30_000, read: async () => ({ value: await read() }) });
const repository = { path, remote: "origin" };
const gate = await createGate({
  catalog: catalogFile(git.catalogs.git, git.functions),
  dataDir,
  sources: {
    repository: gitSource(repository),
    ci: slowly(byHead(ciOf)),
    approvals: slowly(byHead(approvalsOf)),
    protection: slowly(protection),
  },
  adapters: { repository: gitAdapter(repository) },
  outputs: { operator: ({ type, payload }) => console.error(JSON.stringify({ type, ...payload })) },
});
await gate.serveStdio();
