// The parts of Bitcraze's protocol that both test vehicles need. A UDP datagram is one packet.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { onTestFinished } from "vitest";

export const ports = {
  param: 2,
  setpoint: 3,
  memory: 4,
  log: 5,
  localization: 6,
  commander: 8,
  sensors: 9,
  platform: 13,
  link: 15,
};

export const floats = (...values) => Buffer.from(Float32Array.from(values).buffer);
export const packet = (port, channel, ...parts) =>
  Buffer.concat([Buffer.of((port << 4) | 0x0c | channel), ...parts.map((part) => Buffer.from(part))]);

/** Answers whoever spoke last. */
export async function listen(heard) {
  const socket = createSocket("udp4").on("error", () => undefined);
  await once(socket.bind(0, "127.0.0.1"), "listening");
  let peer = 0;
  const end = {
    port: socket.address().port,
    isUp: true,
    send: (bytes) => end.isUp && peer && socket.send(bytes, peer, "127.0.0.1"),
  };
  onTestFinished(() => {
    end.isUp = false;
    socket.close();
  });
  socket.on("message", (bytes, from) => {
    peer = from.port;
    if (end.isUp) heard({ port: bytes[0] >> 4, channel: bytes[0] & 3, data: bytes.subarray(1), bytes });
  });
  return end;
}

const types = { u8: [1, Uint8Array], u16: [2, Uint16Array], float: [7, Float32Array] };

/** Log variables, as `{ "group.name": [type, read] }`, numbered from `first`. */
export class Logs {
  first = 0;
  private readonly blocks = new Map();
  private readonly variables;

  constructor(
    variables,
    private readonly send,
  ) {
    this.variables = Object.entries(variables);
  }

  get count() {
    return this.first + this.variables.length;
  }

  /** False for a packet about variables that are not its own. */
  answer({ channel, data }) {
    const [command, id] = data;
    const reply = (...parts) => this.send(packet(ports.log, channel, ...parts)) ?? true;
    const variableAt = (offset) => this.variables[data.readUInt16LE(offset) - this.first];
    if (channel === 0) {
      const [name, [type] = []] = (command === 2 && variableAt(1)) || [];
      if (name) reply(data, [types[type][0]], `${name.replace(".", "\0")}\0`);
      return name !== undefined;
    }
    if (command === 5) this.blocks.clear();
    if (command === 6 && variableAt(3)) {
      const members = Array.from({ length: (data.length - 2) / 3 }, (_, index) => variableAt(3 + 3 * index)[1]);
      this.blocks.set(id, { members });
    }
    if (!this.blocks.has(id)) return false;
    if (command === 3) Object.assign(this.blocks.get(id), { periodMs: data[2] * 10, dueMs: 0 });
    reply([command, id, 0]);
    return true;
  }

  tick(nowMs) {
    for (const [id, block] of this.blocks) {
      if (!(block.dueMs <= nowMs)) continue;
      block.dueMs = nowMs + block.periodMs;
      const values = block.members.map(([type, read]) => types[type][1].of(read()).buffer);
      this.send(packet(ports.log, 2, [id, nowMs, nowMs >> 8, nowMs >> 16], ...values));
    }
  }
}

/** What a Flow deck and a battery add. The firmware's port to Linux has neither. */
export const decksOf = (height) => ({
  "range.zrange": ["u16", () => 10 + height() * 1000],
  "pm.batteryLevel": ["u8", () => 90],
});
