"""Scan to verdict on disk, through PortAudio and JACK: `python -m tests.benchmarks.cycle [UNITS]`.

A real `station run --headless` has a simulated loudspeaker in the loop and a fixture on a
pseudo-terminal. Units follow each other at once, so each shares the computer with the last one's
PDF. The time runs until the record has been read from the station's output.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from station.recipe.loading import load_recipe
from station.recipe.plan import compile_plan
from station.workspace.creation import create_workspace
from tests.jack_rig import SPEAKER_AUDIO, JackRig
from tests.line_rig import write_yaml
from tests.serial_peers import LinePeer, fixture_section

TARGETS = {"woofer-165": 1.06, "woofer-165-rapid": 1.20}
MEMORY_TARGET_MB = 400
WARM_UP_UNITS = 2
CALM_PERCENT = 3
"""Of the processors' time. A virtual machine's host that keeps back more stalls any sound."""


class Unit(NamedTuple):
    seconds: float
    record: dict
    stolen_percent: float


def peak_mb(pid):
    """The sum of each process's highest resident size, shared libraries counted in each."""
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    statuses = (Path(f"/proc/{each.pid}/status").read_text() for each in family)
    return sum(int(text.split("VmHWM:")[1].split()[0]) for text in statuses) * 1024 / 1e6


def run_units(folder, recipe, speaker, units):
    """Each unit's test, and the station's memory."""
    command = [sys.executable, "-m", "station", "run", recipe, "--headless", "--workspace", folder]
    tested = []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as station:
        for number in range(WARM_UP_UNITS + units):
            speaker.load("woofer-165", seed=number)
            stolen_s, began = psutil.cpu_times().steal, time.perf_counter()
            station.stdin.write(f"W165-{number:06}\n".encode())
            station.stdin.flush()
            reply = station.stdout.readline()
            seconds = time.perf_counter() - began
            stolen_s = (psutil.cpu_times().steal - stolen_s) / psutil.cpu_count()
            tested.append(Unit(seconds, json.loads(reply), 100 * stolen_s / seconds))
        return tested[WARM_UP_UNITS:], peak_mb(station.pid)


def measure(folder, recipe, speaker, units):
    workspace = create_workspace(folder)
    with LinePeer(folder / "port") as peer:
        bench = {"audio": SPEAKER_AUDIO, "fixture": fixture_section(peer.port)}
        write_yaml(workspace.bench_path, bench)
        tested, memory_mb = run_units(folder, recipe, speaker, units)
    sound_s = compile_plan(load_recipe(workspace.recipe_path(recipe))).duration_s
    delays = [unit.record.get("results", {}).get("sync.delay") for unit in tested]
    latency_s = np.median([delay["value"] for delay in delays if delay]) / 1000
    print(f"{recipe}: {sound_s:.3f} s of sound, {latency_s:.3f} s of latency")
    holds = report("all", tested, sound_s + latency_s, TARGETS[recipe])
    calm = [unit for unit in tested if unit.stolen_percent <= CALM_PERCENT]
    if 0 < len(calm) < len(tested):
        report("while the host was calm,", calm, sound_s + latency_s, TARGETS[recipe])
    print(f"  all the station's processes: {memory_mb:.0f} MB (target: under {MEMORY_TARGET_MB})")
    return holds and memory_mb < MEMORY_TARGET_MB


def report(which, tested, least_s, target):
    """Print the figures of these units, and say whether they hold."""
    ratios = np.array([unit.seconds for unit in tested]) / least_s
    slow = np.percentile(ratios, 99)
    records = [unit.record for unit in tested]
    reasons = Counter(each["reasons"][0] for each in records if each["verdict"] != "pass")
    xruns = sum(count for reason, count in reasons.items() if "xrun" in reason)
    print(
        f"  {which} {len(tested)} units: cycle over sound and latency, median "
        f"{np.median(ratios):.3f}, 99th percentile {slow:.3f} (target: at most {target:.2f}); "
        f"{xruns} lost to an xrun (target: none)"
    )
    for reason, count in reasons.items():
        print(f"    {count} not passed: {reason}")
    return slow <= target and all(each["verdict"] != "invalid" for each in records)


def main(units):
    with JackRig() as rig, tempfile.TemporaryDirectory() as folder:
        speaker = rig.speaker()
        return all([measure(Path(folder, name), name, speaker, units) for name in TARGETS])  # noqa: C419


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
