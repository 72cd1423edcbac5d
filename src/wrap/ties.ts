// How a write stands to an earlier read: which parts of it the write rests on, and whether the write may change it.
import type { Part } from "./parts.js";
import type { Request } from "./request.js";
import { mayChangeRows, rowsUnder } from "./sql/ties.js";
import { differ, type Extent, mayChange, onlyPaths, restsOn, share } from "./subjects.js";
import { isCalled } from "./toolbox.js";

export interface Shown {
  readonly request: Request;
  readonly hasRecords: boolean;
  readonly seen: readonly Part[];
}

export interface Tie {
  /** Otherwise the read is only made again so that the write's own effect is not later taken for another's. */
  readonly isRestedOn: boolean;
  picks(part: Part): boolean;
}

const whole: Tie = { isRestedOn: true, picks: () => true };
const touched: Tie = { isRestedOn: false, picks: () => false };

function acrossServers(write: Request, read: Request): Tie | undefined {
  if (!write.offered.backend.folders || !read.offered.backend.folders) return undefined;
  const [own, others] = [onlyPaths(write.namings[1]), onlyPaths(read.namings[1])];
  const isSame = others.subjects.length > 0 && others.subjects.every((path) => own.subjects.includes(path));
  return isSame ? whole : mayChange(own, others) ? touched : undefined;
}

function byNames(write: Request, shown: Shown): Tie | undefined {
  const { request: read } = shown;
  const pairs = ([0, 1] as const).map((form) => [write.namings[form], read.namings[form]] as const);
  const extents = pairs.map((pair) => restsOn(...pair));
  const extent: Extent = extents.includes("all") ? "all" : (extents.find((each) => each !== "nothing") ?? "nothing");
  const [{ subjects }] = write.namings;
  const isNamed = (part: Part): boolean => share(part.subjects ?? [], subjects);
  // A list of everything may have gained a record about this since, so it counts even if it had none.
  const mayList =
    shown.hasRecords &&
    (Object.keys(read.given).length === 0 || share(read.namings[0].subjects, subjects) || shown.seen.some(isNamed));
  if (extent === "nothing" && !mayList && !pairs.some((pair) => mayChange(...pair))) return undefined;
  return {
    isRestedOn: extent !== "nothing" || (mayList && subjects.length > 0),
    picks: (part) => extent === "all" || (part.subjects ? isNamed(part) : extent !== "nothing"),
  };
}

function foundTie(write: Request, shown: Shown): Tie | undefined {
  const { request: read } = shown;
  const isOneServer = write.offered.backend === read.offered.backend;
  if (!write.sql || !read.sql) return isOneServer ? byNames(write, shown) : acrossServers(write, read);
  // Two servers may or may not have the same database.
  const picks = isOneServer ? rowsUnder(write.sql, read.sql) : undefined;
  return picks ? { isRestedOn: true, picks } : mayChangeRows(write.sql, read.sql) ? touched : undefined;
}

/** Undefined if they have nothing to do with each other. */
export function tieOf(write: Request, shown: Shown): Tie | undefined {
  const [found, { rests_on }, { request: read }] = [foundTie(write, shown), write.offered.role, shown];
  if (!rests_on) return found;
  if (!rests_on.some((name) => isCalled(read.offered, name))) return found && touched;
  if (write.sql && read.sql) {
    const picks = rowsUnder(write.sql, read.sql);
    return picks ? { isRestedOn: true, picks } : found;
  }
  return differ(write.namings[1], read.namings[1]) ? found && touched : whole;
}
