"""The Arduino sketch, built for the Uno, and built for this computer and run on a terminal."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
import serial

from station.errors import BenchFault
from station.hardware.fixture import unwatched
from tests.processes import eventually
from tests.serial_peers import fixture_section
from tests.system_packages import require

SKETCH = Path(__file__).parents[2] / "deploy" / "fixture" / "fixture.ino"
AVR = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = AVR / "cores" / "arduino"
STRICT = ["-Wall", "-Wextra", "-Werror"]


def test_it_builds_for_the_uno(tmp_path):
    require(shutil.which("avr-g++") and CORE.exists(), "arduino-core-avr")
    uno = ["avr-gcc", "-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-ffunction-sections"]
    uno += ["-I", CORE, "-I", AVR / "variants" / "standard"]
    cxx = ["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"]
    subprocess.run([*uno, *cxx, *STRICT, "-c", "-x", "c++", SKETCH], cwd=tmp_path, check=True)
    core = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp"
    core += " hooks.c wiring.c wiring_digital.c"
    sources = [CORE / name for name in core.split()]
    link = [*uno, *cxx, "-w", "-Wl,--gc-sections", "fixture.o", *sources]
    subprocess.run(link, cwd=tmp_path, check=True)
    assert b"ERR WATCHDOG" in (tmp_path / "a.out").read_bytes()


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    path = tmp_path_factory.mktemp("sketch") / "fixture"
    headers = Path(__file__).with_name("host_arduino")
    compiler = require(shutil.which("g++"), "g++")
    subprocess.run([compiler, *STRICT, "-I", headers, "-x", "c++", SKETCH, "-o", path], check=True)
    return path


class Arduino:
    def __init__(self, program, pins):
        import tty

        self.pins, self._program = pins, program
        self._device, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        self.port = os.ttyname(self._terminal)
        self._start()

    @property
    def high_pins(self):
        return {pin for pin in range(2, 8) if (self.pins / str(pin)).read_text() == "1"}

    def reset(self):
        self._stop()
        self._start()

    def close(self):
        self._stop()
        os.close(self._device)
        os.close(self._terminal)

    def _start(self):
        streams = {"stdin": self._device, "stdout": self._device}
        self._process = subprocess.Popen([self._program], cwd=self.pins, **streams)

    def _stop(self):
        self._process.kill()
        self._process.wait()


@pytest.fixture
def arduino(program, tmp_path):
    board = Arduino(program, tmp_path)
    yield board
    board.close()


def test_our_driver_works_it_and_keeps_its_watchdog_fed(arduino, connect):
    fixture = connect(fixture_section(arduino.port))
    (arduino.pins / "8").write_text("0")
    assert (fixture.read("lid"), fixture.read("pedal")) == (True, False)
    for action in ("busy", "clamp"):
        fixture.act(action, unwatched)
    time.sleep(2.3)
    assert arduino.high_pins == {2, 3}
    fixture.act("pass", unwatched)
    assert arduino.high_pins == {2, 4}


def test_a_reset_during_a_test_is_noticed(arduino, connect):
    fixture = connect(fixture_section(arduino.port, timeout_s=5))
    fixture.act("busy", unwatched)
    arduino.reset()
    with pytest.raises(BenchFault, match="ERR RESET"):
        fixture.act("pass", unwatched)
    fixture.ready()
    assert arduino.high_pins == set()


def test_it_lets_go_when_the_station_is_gone_whatever_noise_it_hears(arduino):
    with serial.Serial(arduino.port, timeout=10) as port:

        def ask(command):
            port.write(command + b"\n")
            return port.readline().strip()

        assert [ask(each) for each in (b"SET 1 1", b"HELLO")] == [b"ERR RESET", b"OK"]
        wrong = [b"SET 7 1", b"SET 0 1", b"GET 5", b"SET 2 2", b"SET 2 11", b"PING\0", b"x" * 99]
        assert {ask(each)[:3] for each in wrong} == {b"ERR"}
        assert ask(b"SET 1 1") == b"OK"
        assert arduino.high_pins == {2}
        eventually(lambda: ask(b"noise") == b"ERR WATCHDOG", timeout_s=5)
        assert ask(b"SET 1 1") == b"ERR WATCHDOG"
        assert arduino.high_pins == set()
