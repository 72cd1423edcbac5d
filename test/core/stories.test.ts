// Each story is played on the core alone. All that the core then does and says is kept as text in stories/, to be read
// against the protocol. After a change that is meant, run with --update, and read the difference.
import { expect, test } from "vitest";
import { admit } from "../../src/core/admission.js";
import { approvalId, decide } from "../../src/core/approvals.js";
import { cancel, setPaused } from "../../src/core/blocking.js";
import { digestOf } from "../../src/core/digest.js";
import { judgeForm } from "../../src/core/form.js";
import { leave, spend, spendFailed, unsent } from "../../src/core/gate.js";
import { footprintWithAncestors } from "../../src/core/lineage.js";
import { scopesOf, told } from "../../src/core/obligations.js";
import { accepted, answered, stopped, warn } from "../../src/core/outcomes.js";
import { judgeCandidates, recover, recoveryFootprint } from "../../src/core/recovery.js";
import { replay, resume, shutDown } from "../../src/core/restart.js";
import { finishStep, nextDeadline, review, sourcesChanged } from "../../src/core/review.js";
import { createState } from "../../src/core/state.js";
import { compile } from "../rig/bench.js";
import { catalogText, stories } from "./stories.js";

const catalog = compile(catalogText);
const startMs = 1_900_000_000_000;
const sound = {
  plan: { epoch: 1, ok: true, open: true, done: false, until: startMs / 1000 + 100, free: 10 },
  permit: { ok: true },
  vault: { key: "k1", level: 1 },
};

function lineOf({ kind, bundle, slot, generation, ...rest }, nameOf) {
  const why = (reasons) =>
    reasons.map(({ message, ...more }) => `\n        ${JSON.stringify(more)} ${message}`).join("");
  if (kind === "judged")
    return rest.components
      .map(
        (one) =>
          `${one.id} (${one.type} #${one.generation}) ${one.phase} ${JSON.stringify([one.sequence, one.bound, one.certificate, one.requires, one.digest?.slice(0, 6)])}${why(one.reasons)}`,
      )
      .join("\n    ");
  if (kind === "phase")
    return `${nameOf(bundle, slot)} #${generation} ${rest.phase} ${JSON.stringify(rest.result) ?? ""}${why(rest.reasons)}`;
  const { reasons, createdAt = 0, expiresAt = 0, ...record } = rest.obligation ?? {};
  if (kind === "obligation")
    return `obligation ${Object.values(record)
      .map((value) => JSON.stringify(value))
      .join(" ")} for ${expiresAt - createdAt} ms: ${reasons.map(({ code }) => code)}`;
  return `${kind} ${slot === undefined ? bundle : `${nameOf(bundle, slot)} #${generation}`} ${JSON.stringify(rest, (key, value) => (key === "binding" || key === "digest" ? undefined : value))}`;
}

function stage() {
  const [lines, ledger, timed] = [[], [], new Set()];
  let [state, bundles, basis] = [Object.assign(createState(catalog, 0), { wall: startMs }), [], undefined];
  for (const [name, value] of Object.entries(sound)) state.readings.set(name, { value, updatedAt: 0 });
  const all = () => bundles.flatMap(({ components }) => components);
  const named = (id) => all().findLast((component) => component.id === id);
  const obligationOf = (id) => named(id).bundle.obligationAt.get(named(id).slot);
  const nameOf = (id, slot) => bundles.find((bundle) => bundle.id === id).components[slot].id;
  const read = (name, reading) =>
    sourcesChanged(state, [state.readings.set(name, { ...state.readings.get(name), ...reading }) && name]);
  const shown = (call) =>
    call &&
    JSON.stringify({
      ...call,
      digest: undefined,
      binding: call.binding === digestOf({ witness: named(call.id).token.witness, sequence: call.sequence }),
    });
  const acts = {
    look(...names) {
      basis = new Map(
        [...state.readings]
          .filter(([name]) => names.length === 0 || names.includes(name))
          .map(([name, { value }]) => [name, value]),
      );
    },
    submit: (...sent) =>
      void bundles.push(
        admit(
          state,
          { id: `b${bundles.length + 1}`, agent: sent[0]?.payload?.agent ?? "agent", retryKey: "key", admittedAt: 5 },
          judgeForm(catalog, sent),
          basis,
        ),
      ),
    set: (name, more) => read(name, { value: { ...state.readings.get(name).value, ...more }, error: undefined }),
    quietly: (name, more) =>
      void state.readings.set(name, {
        ...state.readings.get(name),
        value: { ...state.readings.get(name).value, ...more },
      }),
    reading: read,
    stamp: (name, ageMs) => read(name, { updatedAt: state.now - ageMs }),
    freeze: (ms) => void Object.assign(state, { now: state.now + ms, wall: state.wall + ms }),
    wait(ms) {
      const due = [...timed].filter((watcher) => nextDeadline(state, watcher) <= state.now + ms);
      acts.freeze(ms);
      review(state, due);
      sourcesChanged(state, ["now"]);
    },
    spend: (id) => String(spend(state, named(id))?.state),
    leave: (id) => String(shown(leave(state, named(id), named(id).token))),
    pass: (id) => (spend(state, named(id)) ? acts.leave(id) : "no token"),
    unwritable: (id) => void [unsent(state, named(id).token), spendFailed(state, named(id), "the disk is full")],
    accept: (id) => accepted(state, named(id)),
    answer: (id, status = "done", result = undefined) =>
      answered(state, named(id), { status, message: "so it says", result }),
    stopped: (id) => stopped(state, named(id), "stopped"),
    warn: (id) => warn(state, named(id)),
    cancel: (...ids) => cancel(state, ids.map(named)),
    tell: (id) => told(state, obligationOf(id)),
    scope: (id) => String(scopesOf(named(id).bundle)(obligationOf(id)).map((component) => component.id)),
    reads: (id) => String([...footprintWithAncestors([named(id)])]),
    recover(id, ...sent) {
      const candidates = judgeCandidates(state, obligationOf(id), sent);
      const reads = recoveryFootprint(state, obligationOf(id), candidates);
      recover(state, obligationOf(id), candidates, basis, "again");
      return `reads ${reads}`;
    },
    decide: (id, decision, note) =>
      `${decide(state, named(id), decision, "Olga", note) ?? approvalId(named(id))} until ${named(id).approval.expiresAt - startMs}`,
    pause: (paused) => setPaused(state, paused, "Olga", all()),
    close: () => bundles.forEach((bundle) => void shutDown(state, bundle)),
    restart() {
      state = Object.assign(createState(catalog, state.sequence), {
        now: 7,
        wall: state.wall,
        readings: state.readings,
      });
      timed.clear();
      bundles = bundles.map(({ id }) =>
        replay(state, JSON.parse(JSON.stringify(ledger.filter(({ bundle }) => bundle === id)))),
      );
      for (const bundle of bundles) resume(state, bundle);
      return JSON.stringify(
        all().map(({ id, phase, result, warning, approval, window, bound }) => [
          id,
          phase,
          result,
          warning,
          approval,
          window,
          bound,
        ]),
      );
    },
  };
  function play([name, ...given]) {
    lines.push(`${name} ${given.map((value) => JSON.stringify(value)).join(" ")}`.trim());
    try {
      const said = acts[name](...given);
      if (typeof said === "string") lines.push(`    = ${said}`);
    } catch (error) {
      if (error.name !== "Refusal") throw error;
      lines.push(`    refused: ${error.message}`);
    }
    const outbox = finishStep(state);
    ledger.push(...outbox.entries);
    for (const watcher of outbox.timed) timed.add(watcher);
    const ids = (watchers) => [...watchers].map((watcher) => watcher.id ?? watcher.record.id).join();
    const next = Math.min(...[...timed].map((watcher) => nextDeadline(state, watcher) - state.now));
    const watched = [...state.watchers].flatMap(([source, watchers]) =>
      watchers.size > 0 ? `${source}:${ids(watchers)}` : [],
    );
    const notes = {
      ready: ids(outbox.ready),
      stop: ids(outbox.stops),
      watched: watched.join(" "),
      timer: Number.isFinite(next) && `${next} ms`,
      "active/open": [...outbox.changed].map(({ active, open }) => `${active}/${open}`).join(),
    };
    const summary = Object.entries(notes).flatMap(([label, text]) => (text ? `${label} ${text}` : []));
    lines.push(
      ...[
        ...outbox.entries.map((entry) => lineOf(entry, nameOf)),
        ...(summary.length > 0 && name !== "look" ? [`[${summary.join("; ")}]`] : []),
      ].map((line) => `    ${line}`),
    );
  }
  return { play, lines };
}

test.each(Object.entries(stories))("%s", async (name, steps) => {
  const { play, lines } = stage();
  for (const step of steps) play(step);
  await expect(
    `${lines.map((line) => line.replace(/(.{400}).+/g, "$1…").replace(/ +$/gm, "")).join("\n")}\n`,
  ).toMatchFileSnapshot(`stories/${name.replaceAll(" ", "-")}.txt`);
});
