import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** A line to a loopback port that the test can cut: "silent" swallows everything, and "deaf" only the answers. */
export async function lineTo(port) {
  const sockets = new Set();
  const line = { port: 0, state: "whole", reset: () => sockets.forEach((socket) => void socket.destroy()) };
  const server = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    for (const [from, to, cutBy] of [
      [near, far, ["silent"]],
      [far, near, ["silent", "deaf"]],
    ]) {
      // What has lost bytes never carries any again.
      let isCut = false;
      sockets.add(from.setNoDelay());
      from.on("data", (bytes) => {
        isCut ||= cutBy.includes(line.state);
        if (!isCut) to.write(bytes);
      });
      from.on("error", () => undefined).on("close", () => sockets.delete(from) && to.destroy());
    }
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close(line.reset()));
  return Object.assign(line, { port: server.address().port });
}
