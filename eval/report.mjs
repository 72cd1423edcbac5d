/** Counts of "so many out of so many", by name. */
export class Tally {
  counts = new Map();

  add(name, hits, of = 1) {
    const [before, all] = this.counts.get(name) ?? [0, 0];
    this.counts.set(name, [before + Number(hits), all + of]);
  }

  /** `must` is "all", "none", "some" (a failure that a variant has to show) or "not all". A count of nothing meets none of them. */
  row(variant, name, must, paper = "") {
    const [hits, of] = this.counts.get(`${variant} ${name}`) ?? [0, 0];
    const holds =
      of > 0 && { all: hits === of, none: hits === 0, some: hits > 0, "not all": hits < of, any: true }[must];
    return { variant, name, ours: `${hits}/${of}`, paper, holds };
  }

  /** From lines of a variant, then for each column what must hold and the paper's figure. */
  rows(columns, lines) {
    return lines.flatMap(([variant, ...cells]) =>
      cells.map(([must, paper], index) => this.row(variant, columns[index], must, paper)),
    );
  }
}

export const part = (id, type, payload = {}, ...requires) => ({ id, type, payload, requires });

export const range = (length) => Array.from({ length }, (_, index) => index);

/** An adapter or output that only writes down what reaches it. */
export function recorder() {
  const calls = [];
  return {
    calls,
    has: (id) => calls.some((call) => call.id === id),
    send: async (call) => calls.push(call) && { status: "done" },
  };
}

/** Sources that give what a plain object holds when they are read. */
export const sourcesOn = (state, names = Object.keys(state)) =>
  new Map(
    names.map((name) => [
      name,
      {
        read: async () =>
          state[name] === undefined ? Promise.reject(new Error("it is down")) : { value: structuredClone(state[name]) },
      },
    ]),
  );
