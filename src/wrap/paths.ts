// One name for a file that has several: through a link, a linked folder, or relative to where its server works.
import { realpathSync, type Stats, statSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import type { UpstreamOptions } from "../connectors/upstream.js";

function statusOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** The folders among a server's arguments, and then the one that it runs in. */
export function foldersOf({ url, args, cwd }: UpstreamOptions, directory: string): Set<string> | undefined {
  if (url !== undefined) return undefined;
  const own = resolve(directory, cwd);
  const named = args.map((word) => resolve(own, word.replace(/^--[\w-]+=/, "")));
  return new Set([...named.filter((path) => statusOf(path)?.isDirectory()), own]);
}

/** For a file that is not there yet, its folder's. */
function realOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(realOf(dirname(path)), basename(path));
  }
}

/** By device and inode, the first path at which a file with several hard links was seen. */
const linked = new Map<string, string>();

/** The real path. A name that is no file's or folder's here stays as it is. */
export function locate(name: string, folders: Iterable<string>): string {
  const given = name.replace(/^~(?=\/|$)/, homedir);
  const candidates = isAbsolute(given) ? [given] : [...folders].map((folder) => resolve(folder, given));
  const isPath = isAbsolute(given) || /^[^\s:]*[./]/.test(given);
  const path =
    candidates.find(statusOf) ??
    (isPath ? (candidates.find((each) => statusOf(dirname(each))?.isDirectory()) ?? candidates[0]) : undefined);
  if (path === undefined) return name;
  const [real, status] = [realOf(path).replaceAll("\\", "/"), statusOf(path)];
  if (!status?.isFile() || status.nlink < 2) return real;
  const identity = `${status.dev} ${status.ino}`;
  const first = linked.get(identity);
  if (first !== undefined && statusOf(first)?.ino === status.ino) return first;
  linked.set(identity, real);
  return real;
}
