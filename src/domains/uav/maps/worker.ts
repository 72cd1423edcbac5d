// Reads one large map file, away from the thread that has to stop a vehicle.
import { parentPort, workerData } from "node:worker_threads";
import type { Reading } from "./chart.js";
import { pack } from "./packing.js";

const { bytes, reading } = workerData as { readonly bytes: Uint8Array; readonly reading: Reading };
parentPort?.postMessage(await pack(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), reading));
