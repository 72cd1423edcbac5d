export type Next<T> = (node: T) => Iterable<T>;

/** The starts and all that can be reached from them. With dependents for `next`, this is closure (admission, step 4). */
export function reachable<T>(starts: Iterable<T>, next: Next<T>): Set<T> {
  const nodes = new Set(starts);
  // A Set visits what is added while it is iterated, so it is its own queue.
  for (const node of nodes) for (const other of next(node)) nodes.add(other);
  return nodes;
}

interface Visit<T> {
  readonly node: T;
  readonly index: number;
  readonly rest: Iterator<T>;
  low: number;
  open: boolean;
}

/** Orders nodes with prerequisites first, and finds those on a cycle: Tarjan's algorithm on a stack of its own. */
export function sorted<T>(nodes: Iterable<T>, prerequisites: Next<T>): { order: T[]; cyclic: Set<T> } {
  const visits = new Map<T, Visit<T>>();
  const path: Visit<T>[] = [];
  const unplaced: Visit<T>[] = [];
  const order: T[] = [];
  const cyclic = new Set<T>();
  const enter = (node: T): void => {
    const rest = prerequisites(node)[Symbol.iterator]();
    const visit = { node, index: visits.size, low: visits.size, open: true, rest };
    visits.set(node, visit);
    path.push(visit);
    unplaced.push(visit);
  };
  const place = (root: Visit<T>): void => {
    const group = unplaced.splice(unplaced.lastIndexOf(root));
    for (const member of group) {
      member.open = false;
      order.push(member.node);
      if (group.length > 1) cyclic.add(member.node);
    }
  };
  for (const start of nodes) {
    if (!visits.has(start)) enter(start);
    for (let visit = path.at(-1); visit; visit = path.at(-1)) {
      const step = visit.rest.next();
      if (step.done) {
        path.pop();
        const caller = path.at(-1);
        if (caller) caller.low = Math.min(caller.low, visit.low);
        if (visit.low === visit.index) place(visit);
        continue;
      }
      const seen = visits.get(step.value);
      if (!seen) enter(step.value);
      else if (seen === visit) cyclic.add(visit.node);
      else if (seen.open) visit.low = Math.min(visit.low, seen.index);
    }
  }
  return { order, cyclic };
}
