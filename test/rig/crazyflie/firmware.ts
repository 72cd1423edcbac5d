// Bitcraze's firmware as a Linux process, from the program that HALO_TEST_CRAZYFLIE names. This plays its sensors and
// its motors, and passes on what cflib sends.
import { onTestFinished, vi } from "vitest";
import { start } from "../process.js";
import { Body } from "./body.js";
import { decksOf, floats, Logs, listen, packet, ports } from "./crtp.js";

const hello = 0xf3;
const [perG, perRadian] = [65_536 / 32, ((65_536 / 4000) * 180) / Math.PI];

export async function firmware({ decks = true }, tries = 3) {
  const body = new Body();
  const state = {
    now: 0,
    isCalibrated: false,
    get hardestLanding() {
      return body.hardestLanding;
    },
  };
  const logs = new Logs(decks ? decksOf(() => body.position[2]) : {}, (bytes) => radio.send(bytes));
  logs.first = Number.POSITIVE_INFINITY;
  // Its queue holds five packets, so cflib's go in one at a time, between the sensors'.
  const queued = [];
  const radio = await listen((heard) => (heard.port === ports.log && logs.answer(heard)) || queued.push(heard.bytes));
  let startedAt: number | undefined;
  const board = await listen(({ port, channel, data, bytes }) => {
    if (bytes[0] === hello && data.length === 0) {
      startedAt ??= performance.now() + 500;
      board.send(bytes);
    } else if (port === ports.sensors && data.length === 1) state.isCalibrated = true;
    else if (port === ports.sensors) body.motors = [0, 2, 4, 6].map((offset) => data.readUInt16LE(offset) / 65_535);
    else {
      if (port === ports.log && channel === 0 && data[0] === 3) {
        logs.first = data.readUInt16LE(1);
        data.writeUInt16LE(logs.count, 1);
      }
      radio.send(bytes);
    }
  });
  const kill = start(process.env.HALO_TEST_CRAZYFLIE, [String(board.port), "127.0.0.1"]);

  let ticks = 0;
  const timer = setInterval(() => {
    const due = Math.floor(performance.now() - (startedAt ?? Number.POSITIVE_INFINITY));
    if (!(ticks < due)) return;
    // Time that a busy machine has lost is not made up for, since a burst would overflow the queue.
    for (ticks = Math.max(ticks, due - 2); ticks < due; ticks++) {
      body.step(0.001);
      const readings = [...body.felt.map((g) => g * perG), ...body.spin.map((rate) => rate * perRadian)];
      board.send(packet(ports.sensors, 0, [0], Int16Array.from(readings, Math.round).buffer));
      // Only the position. Told its attitude too, the firmware begins to swing once it has turned away from north.
      if (ticks % 10 === 0) board.send(packet(ports.localization, 0, [], floats(...body.position)));
    }
    if (queued.length > 0) board.send(queued.shift());
    state.now = ticks / 1000;
    logs.tick(ticks);
  }, 1);
  onTestFinished(() => clearInterval(timer));
  const hasBooted = await vi.waitUntil(() => state.isCalibrated, 15_000).catch(() => false);
  // The port now and then never reports its calibration. That is before the gate has started.
  if (!hasBooted) {
    clearInterval(timer);
    await kill();
    if (tries === 1) throw new Error("the firmware does not boot");
    return firmware({ decks }, tries - 1);
  }
  const { position, velocity } = body;
  return {
    radio,
    position,
    velocity,
    yaw: () => (body.yaw * 180) / Math.PI,
    isPowered: () => body.motors.some(Boolean),
    state,
  };
}
