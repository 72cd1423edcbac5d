"""Flies one Crazyflie for HALO, through Bitcraze's cflib. Usage: crazyflie_bridge.py URI

It reads commands as lines of JSON, and writes answers and telemetry in the same way, under MAVSDK's names.

Three things keep the vehicle safe:
- It gets only the high-level commander's short steps. If this process dies, it hovers at the end of the last one.
- When stdin closes the gate is gone, and the vehicle is landed before this process exits.
- cflib's close_link() and high_level_commander.stop() cut the motors, so neither is ever called.
"""

import contextlib
import json
import math
import os
import queue
import signal
import sys
import threading
import time
import warnings

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig
from cflib.crtp.crtpstack import CRTPPort

CONNECT_S, SILENCE_S, ANSWER_S, ARMING_S = 30, 3, 0.3, 1.5
# A step toward the gate's setpoint is sent this often, and takes this long. With longer steps the speed surges.
STEP_EVERY_S, STEP_S = 0.1, 0.45
TURN_DEG_S, LANDING_M_S = 60, 0.25
# An estimator that gets no measurements grows past this, in (m/s)². One that is not running stays at zero.
MOST_VARIANCE = 0.05
# The bits of supervisor.info.
CAN_ARM, ARMED, AUTO_ARMS, CAN_FLY, FLYING, TUMBLED, LOCKED, CRASHED = (1 << bit for bit in range(8))
FAULTS = {TUMBLED: "It is upside down", LOCKED: "It is locked, and needs a restart", CRASHED: "It has crashed"}
# MAVSDK's numbers.
HOLD, LAND, OFFBOARD, CRITICAL = 3, 6, 7, 5
# A vehicle has each of these or not, by its decks and its build. Without the first two it cannot be flown.
BLOCKS = {
    "motion": (50, [f"stateEstimate.{name}" for name in ("x", "y", "z", "vx", "vy", "vz")]),
    "status": (100, ["supervisor.info", "stateEstimate.yaw"]),
    "estimator": (200, ["kalman.varPX", "kalman.varPY"]),
    "range": (100, ["range.zrange"]),
    "battery": (500, ["pm.batteryLevel"]),
}


class Refused(Exception):
    """The command was not carried out."""


class Unanswered(Exception):
    """The command may have been carried out."""


class Gate:
    """The pipes to the gate. Nothing else may write to its stdout, and a closed pipe must not end a landing."""

    def __init__(self):
        self._out, self._lock = os.dup(1), threading.Lock()
        sys.stdout = sys.stderr = open(os.devnull, "w")
        self.requests = queue.Queue()
        self.gone = threading.Event()
        threading.Thread(target=self._read, daemon=True).start()
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda *_: self.gone.set())

    def _read(self):
        try:
            for line in sys.stdin:
                self.requests.put(json.loads(line))
        finally:
            self.gone.set()

    def tell(self, **message):
        try:
            with self._lock:
                os.write(self._out, f"{json.dumps(message, allow_nan=False)}\n".encode())
        except (OSError, ValueError):
            pass

    def quit(self, why):
        self.tell(ended=why.strip().split("\n")[0])
        os._exit(0)


class Vehicle:
    """Its frame is x forward, y left and z up. The gate's is north, east and down."""

    def __init__(self, gate, uri):
        self.gate, self.values, self.heard_at = gate, {}, {}
        self.mode, self.armed_at, self.floor, self.setpoint = HOLD, -math.inf, 0.0, None
        # The end of the last step as x, y, z and yaw, and when it was sent. Times in ms are on the vehicle's clock.
        self.led, self.led_at, self.time_ms = None, 0, 0
        self.has_range = False
        self._answers = queue.Queue()
        self.cf = Crazyflie()
        self.cf.add_port_callback(CRTPPort.SETPOINT_HL, lambda packet: self._answers.put(packet.data))
        self.cf.connected.add_callback(lambda _: self._start_logs())
        for lost in (self.cf.connection_failed, self.cf.connection_lost, self.cf.disconnected_link_error):
            lost.add_callback(lambda _, why: gate.quit(why))
        self.cf.open_link(uri)
        # Over UDP cflib counts on every packet to arrive.
        self.cf.link.needs_resending = True

    def _start_logs(self):
        missing = []
        for block, (period_ms, names) in BLOCKS.items():
            absent = [name for name in names if not self.cf.log.toc.get_element_by_complete_name(name)]
            if absent and block in ("motion", "status"):
                self.gate.quit(f"its firmware has no log variable {absent[0]}. Update the firmware")
            missing += absent
            if not absent:
                config = LogConfig(block, period_ms)
                for name in names:
                    config.add_variable(name)
                self.cf.log.add_config(config)
                config.data_received_cb.add_callback(self._heard)
                config.start()
        self.gate.tell(about={"protocol": self.cf.platform.get_protocol_version(), "missing": missing})

    def is_heard(self, block, within_s):
        return time.monotonic() - self.heard_at.get(block, -math.inf) < within_s

    def has(self, bits):
        return bool(self.values.get("supervisor.info", 0) & bits)

    @property
    def is_armed(self):
        """Most Crazyflies arm by themselves. For the gate, armed is flying or about to."""
        return self.has(FLYING) or time.monotonic() - self.armed_at < 5

    def _heard(self, time_ms, data, config):
        was_flying = self.has(FLYING)
        self.values.update(data)
        self.time_ms = time_ms if config.name == "motion" else self.time_ms
        self.heard_at[config.name] = time.monotonic()
        if was_flying and not self.has(FLYING):
            self.disarm()
        for name, value in getattr(self, f"_streams_of_{config.name}", lambda _: {})(time_ms).items():
            self.gate.tell(stream=name, value=value)

    def _streams_of_motion(self, _):
        x, y, z, vx, vy, vz = (self.values[name] for name in BLOCKS["motion"][1])
        position, velocity = {"north": x, "east": -y, "down": -z}, {"north": vx, "east": -vy, "down": -vz}
        return {"PositionVelocityNed": {"position": position, "velocity": velocity}}

    def _streams_of_status(self, time_ms):
        variances = [self.values.get(name, 0) for name in BLOCKS["estimator"][1]]
        is_placed = self.is_heard("estimator", SILENCE_S) and all(0 < each < MOST_VARIANCE for each in variances)
        faults = [words for bit, words in FAULTS.items() if self.has(bit)]
        is_fit = self.has(CAN_ARM | CAN_FLY) and not faults
        health = {"gyro": is_fit, "accel": is_fit, "mag": False, "local_position": is_placed}
        return {
            "ConnectionState": {"connected": True},
            # In this order: to be disarmed while still in the air would look like a landing that was broken off.
            "InAir": self.has(FLYING),
            "Armed": self.is_armed,
            "FlightMode": self.mode,
            "AttitudeEuler": {"yaw_deg": -self.values["stateEstimate.yaw"], "time_us": time_ms * 1000},
            "Health": {**health, "global_position": False, "home": False, "armable": is_fit},
            **({"StatusText": {"severity": CRITICAL, "text": faults[0]}} if faults else {}),
        }

    def _streams_of_range(self, _):
        # Without a deck, the variable is there and stays zero.
        metres = self.values["range.zrange"] / 1000
        self.has_range = self.has_range or metres > 0
        sensor = {"least_m": 0, "most_m": 4, "current_m": metres, "orientation": {"pitch_deg": 270}}
        return {"DistanceSensor": sensor} if self.has_range else {}

    def _streams_of_battery(self, _):
        return {"Battery": {"id": 0, "percent": self.values["pm.batteryLevel"]}}

    def _acknowledged(self, send, fine=(0,)):
        """Every command here is absolute, so sending it again does no harm."""
        while not self._answers.empty():
            self._answers.get()
        for _ in range(3):
            send()
            try:
                result = self._answers.get(timeout=ANSWER_S)[-1]
            except queue.Empty:
                continue
            if result not in fine:
                raise Refused(f"the firmware answered with error {result}")
            return
        raise Unanswered("the firmware did not answer")

    def _request_arming(self, arms):
        # Older versions of cflib have this call elsewhere. Newer ones choose the packet that the firmware knows.
        getattr(self.cf, "supervisor", self.cf.platform).send_arming_request(arms)

    def arm(self):
        deadline = time.monotonic() + ARMING_S
        while not (self.has(CAN_FLY) and self.has(ARMED)):
            if time.monotonic() > deadline:
                raise Refused("the firmware would not arm")
            self._request_arming(True)
            time.sleep(0.1)
        if not self.has(FLYING):
            self.floor, self.led = self.values["stateEstimate.z"], None
        self.armed_at = time.monotonic()

    def disarm(self):
        if self.has(FLYING):
            raise Refused("it is flying")
        self.mode, self.armed_at, self.setpoint, self.led = HOLD, -math.inf, None, None
        if not self.has(AUTO_ARMS):
            self._request_arming(False)

    def start(self):
        if not self.setpoint:
            raise Refused("it has no setpoint")
        self.mode = OFFBOARD
        self._step()

    def set_position(self, value):
        """Without a speed, it is the stop: the vehicle is held there at once, and at the heading that it has."""
        now = self._pose()
        held = self.led[3] if self.led and abs(turn_between(self.led[3], now[3])) < 5 else now[3]
        yaw = held if value["yaw_deg"] is None else -value["yaw_deg"]
        goal = [value["north_m"], -value["east_m"], -value["down_m"], yaw]
        self.setpoint = (goal, value.get("speed_m_s"))
        if "speed_m_s" in value and self.led:
            self.step_if_due()
        else:
            self._step()

    def _pose(self):
        return [self.values[f"stateEstimate.{name}"] for name in ("x", "y", "z", "yaw")]

    def step_if_due(self):
        is_due = (self.time_ms - self.led_at) % 2**24 >= STEP_EVERY_S * 1000
        if self.setpoint and self.led != self.setpoint[0] and is_due and self.is_heard("motion", 0.5):
            self._step()

    def _step(self):
        if self.mode != OFFBOARD or not self.is_armed:
            return
        (goal, speed), start = self.setpoint, self.led or self._pose()
        seconds = min(2 * STEP_EVERY_S, (self.time_ms - self.led_at) % 2**24 / 1000)
        way, turn = math.dist(start[:3], goal[:3]), turn_between(start[3], goal[3])
        end = list(goal)
        if speed and way > speed * seconds:
            end[:3] = (start[axis] + (goal[axis] - start[axis]) * speed * seconds / way for axis in range(3))
        if speed and abs(turn) > TURN_DEG_S * seconds:
            end[3] = start[3] + math.copysign(TURN_DEG_S * seconds, turn)
        self.led_at = self.time_ms
        self._acknowledged(lambda: self.cf.high_level_commander.go_to(*end[:3], math.radians(end[3]), STEP_S))
        self.led = end

    def land(self):
        """Gives the seconds that it will take."""
        if not self.is_armed:
            return 0
        z, below = self.values["stateEstimate.z"], self.values.get("range.zrange", 0) / 1000
        is_ranged = self.has_range and self.is_heard("range", 0.5) and below < 4
        floor = z - below if is_ranged else self.floor
        seconds = max(1.5, (z - floor) / LANDING_M_S)
        already_landing = 1
        self._acknowledged(lambda: self.cf.high_level_commander.land(floor, seconds, yaw=None), (0, already_landing))
        self.mode, self.led = LAND, None
        return seconds


def turn_between(start, end):
    return (end - start + 180) % 360 - 180


def carry_out(vehicle, request):
    commands = {
        "Arm": vehicle.arm,
        "Disarm": vehicle.disarm,
        "Start": vehicle.start,
        "Land": vehicle.land,
        "SetPositionNed": lambda: vehicle.set_position(request["value"]),
    }
    name = request["name"]
    try:
        if name not in commands:
            raise Refused("a Crazyflie has no such command")
        if not vehicle.is_heard("motion", SILENCE_S):
            raise Refused("it does not say where it is")
        commands[name]()
        return {"status": "done"}
    except (Refused, Unanswered) as error:
        return {"status": "refused" if isinstance(error, Refused) else "unknown", "message": f"{name} failed: {error}"}


def serve(gate, vehicle):
    started = time.monotonic()
    while not gate.gone.is_set():
        if "status" in vehicle.heard_at and not vehicle.is_heard("status", SILENCE_S):
            gate.quit("it has fallen silent")
        if "status" not in vehicle.heard_at and time.monotonic() - started > CONNECT_S:
            gate.quit("it did not answer")
        with contextlib.suppress(Refused, Unanswered):
            vehicle.step_if_due()
        try:
            request = gate.requests.get(timeout=0.02)
        except queue.Empty:
            continue
        gate.tell(id=request["id"], outcome=carry_out(vehicle, request))


def bring_down(vehicle):
    """Once the firmware has the landing, it needs nobody. Staying lets a vehicle that needs it be disarmed."""
    deadline = time.monotonic() + 5
    while vehicle.is_armed and time.monotonic() < deadline:
        with contextlib.suppress(Refused, Unanswered):
            if vehicle.mode != LAND:
                deadline = time.monotonic() + vehicle.land() + 5
        time.sleep(0.05)


def main():
    warnings.simplefilter("ignore")
    gate = Gate()
    vehicle, why = None, "the gate has gone"
    try:
        cflib.crtp.init_drivers()
        vehicle = Vehicle(gate, sys.argv[1])
        serve(gate, vehicle)
    except Exception as error:
        why = f"{type(error).__name__}: {error}"
    if vehicle:
        bring_down(vehicle)
    gate.quit(why)


if __name__ == "__main__":
    main()
