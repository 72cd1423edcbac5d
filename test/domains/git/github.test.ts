import { expect, test } from "vitest";
import { downstream } from "../../rig/downstream.js";
import { part, phases } from "../../rig/folder.js";
import { root, serve } from "../../rig/process.js";
import { repository } from "../../rig/repository.js";

const bundle = [
  part("merge", "merge", { source: "feature", target: "main" }),
  part("said", "merged_notice", { text: "Merged." }, "merge"),
];

/** A stand-in for GitHub's API that gives one item to a page. */
async function onGitHub(reviewsOf) {
  const repo = repository();
  const [sha, start] = [repo.head("feature"), repo.head("main")];
  const review = (login, state, more = {}) => ({
    user: { login },
    state,
    commit_id: sha,
    author_association: "MEMBER",
    ...more,
  });
  const state = {
    runs: [{ conclusion: "success" }, { conclusion: "skipped" }],
    isLimited: false,
    requests: 0,
    notModified: 0,
  };
  const url = await downstream(({ request, response }) => {
    state.requests++;
    if (request.headers.authorization !== "Bearer made-up") return response.writeHead(401).end();
    if (state.isLimited)
      return response
        .writeHead(403, {
          "x-ratelimit-remaining": "0",
          "x-ratelimit-reset": String(Math.round(Date.now() / 1000) + 600),
        })
        .end();
    const { pathname, searchParams } = new URL(request.url, url);
    const page = Number(searchParams.get("page") ?? 1);
    const paged = (items) => {
      if (page < items.length) response.setHeader("link", `<${url}${pathname}?page=${page + 1}>; rel="next"`);
      return items.slice(page - 1, page);
    };
    const merged = repo.originHead("main") !== start;
    const body = {
      pulls: () => paged(merged ? [] : [{ number: 7, head: { sha } }]),
      "pulls/7": () => ({ merged }),
      "pulls/7/reviews": () => paged(reviewsOf(review)),
      [`commits/${sha}/check-runs`]: () => ({ check_runs: paged(state.runs) }),
      [`commits/${sha}/status`]: () => ({ statuses: [] }),
      branches: () => paged([{ name: "main" }]),
      "branches/main/protection": () => ({ required_pull_request_reviews: { required_approving_review_count: 1 } }),
    }[pathname.replace("/repos/team/project/", "")]();
    const etag = `"${Buffer.from(JSON.stringify(body)).toString("base64")}"`;
    if (request.headers["if-none-match"] === etag) return response.writeHead(304).end(() => state.notModified++);
    response.setHeader("etag", etag);
    return body;
  });
  const command = [process.execPath, `${root}examples/github.mjs`, "team/project", repo.path, repo.files.at("data")];
  const server = await serve(repo.files.path, undefined, {
    command,
    env: { GITHUB_API_URL: url, GITHUB_TOKEN: "made-up" },
  });
  return { state, server, hasLanded: () => repo.originHead("main") !== start };
}

const approved = (review) => [
  review("a", "CHANGES_REQUESTED"),
  review("b", "COMMENTED"),
  review("a", "APPROVED"),
  review("a", "COMMENTED"),
];

test("an approval on a later page merges, and is announced although the pull request has closed", async () => {
  const { server, hasLanded, state } = await onGitHub(approved);
  expect([phases(await server.submit(bundle)), hasLanded(), state.notModified > 0]).toEqual([
    { merge: "observed_success", said: "emitted" },
    true,
    true,
  ]);
});

test.each([
  ["dismissed", (review) => [review("a", "APPROVED"), review("a", "DISMISSED")], "approved"],
  ["for an older commit", (review) => [review("a", "APPROVED", { commit_id: "0".repeat(40) })], "approved"],
  ["from a stranger", (review) => [review("a", "APPROVED", { author_association: "NONE" })], "approved"],
  ["beside an objection", (review) => [review("a", "APPROVED"), review("b", "CHANGES_REQUESTED")], "no_objection"],
])("an approval that is %s merges nothing", async (_, reviews, check) => {
  const { server, hasLanded } = await onGitHub(reviews);
  expect([phases(await server.submit(bundle)).merge, hasLanded()]).toEqual([`withheld ${check}`, false]);
});

test("a failed run on the last page is seen, and past the rate limit nothing is asked or merged", async () => {
  const { server, state, hasLanded } = await onGitHub(approved);
  state.runs.push({ conclusion: "timed_out" });
  expect(phases(await server.submit(bundle)).merge).toBe("withheld ci_green");
  Object.assign(state, { runs: [{ conclusion: "success" }], isLimited: true });
  expect((await server.call("halo_observe")).sources.ci.error).toContain("rate limit");
  const { requests } = state;
  expect([phases(await server.submit(bundle)).merge, hasLanded(), state.requests]).toEqual([
    expect.stringContaining("unavailable"),
    false,
    requests,
  ]);
});
