// A zip of map files, such as a KMZ. It is read in memory, and nothing in it is written anywhere.
import { on } from "node:events";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import yauzl, { type Entry, type ZipFile } from "yauzl";
import { largestSource, messageOf } from "../../../index.js";
import { unsupported } from "./unsupported.js";

const mostEntries = 10_000;
const open = promisify<Buffer, yauzl.Options, ZipFile>(yauzl.fromBuffer);

const damaged = (error: unknown): never => {
  throw new Error(`it is a zip that cannot be unpacked (${messageOf(error)}); it may be half saved`);
};

async function entriesOf(zip: ZipFile): Promise<Entry[]> {
  const entries: Entry[] = [];
  if (zip.entryCount === 0) return entries;
  for await (const [entry] of on(zip, "entry")) if (entries.push(entry) === zip.entryCount) break;
  return entries;
}

/** The sizes that the zip states are checked before anything is unpacked, and an entry ends where it outgrows its own. */
export async function unzipped(bytes: Buffer): Promise<Map<string, Buffer>> {
  const zip = await open(bytes, { validateEntrySizes: true }).catch(damaged);
  if (zip.entryCount > mostEntries) throw new Error(`it holds more than the limit of ${mostEntries} files`);
  const all = (await entriesOf(zip).catch(damaged)).filter(({ fileName }) => !fileName.startsWith("__MACOSX/"));
  const named = (pattern: RegExp): Entry[] => all.filter(({ fileName }) => pattern.test(fileName));
  const maps = named(/\.(kml|kmz|json|geojson)$/i);
  if (maps.length === 0 && named(/\.shp$/i).length > 0) throw unsupported("a shapefile");
  if (maps.length === 0) throw new Error("it is a zip with no KML or JSON in it");
  if (maps.reduce((sum, { uncompressedSize }) => sum + uncompressedSize, 0) > largestSource)
    throw new Error("it unpacks to more than the limit of 32 MiB. Export a smaller region");
  const files = new Map<string, Buffer>();
  for (const entry of maps) {
    if (files.has(entry.fileName)) damaged("two of its files have one name");
    const stream = await promisify<Entry, NodeJS.ReadableStream>(zip.openReadStream.bind(zip))(entry).catch(damaged);
    files.set(entry.fileName, await buffer(stream).catch(damaged));
  }
  return files;
}
