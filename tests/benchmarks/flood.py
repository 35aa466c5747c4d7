"""How much later a verdict comes while HTTP clients flood the station.

python -m tests.benchmarks.flood [--units N] [--clients N]

The shipped woofer recipe on the simulator, with no wait for the sound, so that the whole time is
the processor's. Serials go in on standard input; the clients are threads of this process.
"""

import argparse
import http.client
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from tests.line_rig import shipped_workspace

FLOODS = {
    "none": None,
    "state": ("GET", "/api/state"),
    "pages of records": ("GET", "/api/records?limit=100"),
    "the engineer's page": ("GET", "/page/limits"),
    "tests without the token": ("POST", "/api/tests"),
}


def flood(port, request, stop, served):
    while not stop.is_set():
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)
        with suppress(OSError, http.client.HTTPException):
            while not stop.is_set():
                connection.request(*request)
                connection.getresponse().read()
                served.append(time.perf_counter())
        connection.close()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--units", type=int, default=20)
    parser.add_argument("--clients", type=int, default=32)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        shipped_workspace(Path(folder))
        command = [sys.executable, "-m", "station", "run", "--headless", "--listen", "0"]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        environment = os.environ | {"STATION_TOKEN": "benchmark"}
        with subprocess.Popen([*command, "--workspace", folder], env=environment, **pipes) as line:
            port = int(re.search(rb":([0-9]+)", line.stderr.readline())[1])

            def unit_s(number):
                began = time.perf_counter()
                line.stdin.write(b"W165-%06d\n" % number)
                line.stdin.flush()
                line.stdout.readline()
                return time.perf_counter() - began

            unit_s(0)
            for name, request in FLOODS.items():
                stop, served = threading.Event(), []
                clients = [
                    threading.Thread(target=flood, args=[port, request, stop, served])
                    for _ in range(options.clients if request else 0)
                ]
                for client in clients:
                    client.start()
                times_s = [unit_s(number) for number in range(options.units)]
                rate = len(served) / sum(times_s)
                stop.set()
                print(
                    f"{name}: median {1000 * statistics.median(times_s):.0f} ms, "
                    f"longest {1000 * max(times_s):.0f} ms, {rate:.1f} replies a second",
                    flush=True,
                )
                for client in clients:
                    client.join()
            line.terminate()


if __name__ == "__main__":
    main()
