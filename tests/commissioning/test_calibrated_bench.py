"""What a bench reads once `station calibrate` has been run on it."""

import json
import shutil

import numpy as np
import pytest
from scipy import signal

from station.analysis.capture import analyse
from station.errors import StationError
from station.recipe.loading import load_recipe
from station.recipe.plan import compile_plan
from station.simulator.bench import GAINS
from station.simulator.line import seed_of
from station.simulator.models import make_unit
from station.workspace.folder import Workspace
from tests.calibration_bench import EVERY_PART, make_bench, station


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = make_bench(tmp_path_factory.mktemp("calibrated"))
    assert station(folder, "calibrate", *EVERY_PART).exit_code == 0
    return folder


@pytest.fixture
def bench(calibrated, tmp_path):
    return shutil.copytree(calibrated, tmp_path / "bench")


def recipe(bench, step, name="any"):
    path = bench / "recipe.yaml"
    path.write_text(f"name: {name}\nsteps:\n  - {{name: s, {step}}}\n")
    return path


@pytest.mark.parametrize(
    ("model", "start_hz"),
    [("woofer-165", 20), ("vented-165", 20), ("midrange-100", 40), ("tweeter-25", 200)],
)
def test_it_reads_the_models_level_and_parameters(bench, model, start_hz):
    step = f"type: ess, start_hz: {start_hz}, duration_s: 2, level_v: 2.83, smoothing: 48"
    result = station(bench, "test", recipe(bench, step, model), "--serial", "A1", "--json")
    record = json.loads(result.stdout)
    results, unit = record["results"], make_unit(model, seed_of("A1"))
    response = results["s.response"]
    hz, spl = np.array([response["hz"], response["values"]], float)
    band = (hz >= unit.fs) & (hz <= 14000)
    assert response["unit"] == "dB SPL"
    assert spl[band] == pytest.approx(unit.spl_db(hz[band], 2.83), abs=0.1)
    found = [results[f"s.{name}"]["value"] for name in ("re", "fs", "qts", "fb")]
    expected = [unit.re, unit.fs, unit.qts, unit.fb]
    assert np.array(found, float) == pytest.approx(expected, rel=0.02, nan_ok=True)
    assert record["calibration"]["amplifier"]["voltmeter_v"] == 0.886


@pytest.mark.parametrize("kind", ["ess, start_hz: 50", "stepped_sine, start_hz: 1000"])
def test_the_microphones_file_corrects_each_harmonic_at_its_own_frequency(tmp_path, kind):
    # A microphone whose treble rises by 8 dB hears y = x + 0.1x² + 0.05x³ at amplitude 0.5.
    taps = [1.75, -0.75]
    hz = np.geomspace(10, 24000, 300)
    gain = abs(signal.freqz(taps, worN=hz, fs=48000)[1])
    np.savetxt(tmp_path / "mic.txt", np.transpose([hz, 20 * np.log10(gain)]))
    make_bench(tmp_path, "audio: {device: simulator}")
    assert station(tmp_path, "calibrate", "--mic-file", tmp_path / "mic.txt").exit_code == 0
    path = recipe(tmp_path, f"type: {kind}, stop_hz: 7000, level_dbfs: -6.0206")
    plan = compile_plan(load_recipe(path), Workspace(tmp_path).setup())
    x = np.pad(plan.signal[0], (100, 5000))
    results = analyse(plan, signal.lfilter(taps, 1, x + 0.1 * x**2 + 0.05 * x**3)[None]).results
    at_1_khz = 20 * np.log10(np.interp(1000, hz, gain))
    for name, expected in ("response", 0.08 + at_1_khz), ("h2", -32.12), ("h3", -50.18):
        curve = results[f"s.{name}"]
        values = np.interp([1000, 2000, 4000], curve.x, curve.values)
        assert values == pytest.approx([expected] * 3, abs=0.1)


STEPS = ["ess", "chirp", "stepped_sine", "silence_sweep", "burst", "tone", "multitone"]


@pytest.mark.parametrize("kind", STEPS)
def test_no_recipe_passes_the_safe_voltage(bench, kind):
    def peak_v(level):
        path = recipe(bench, f"type: {kind}, {level}")
        plan = compile_plan(load_recipe(path), Workspace(bench).setup())
        return GAINS.output_v * abs(plan.signal).max()

    for level in "level_v: 6.3", "level_dbfs: -9":
        with pytest.raises(StationError, match="safe 6 V"):
            peak_v(level)
    assert peak_v("level_v: 1") < 6 * 2**0.5
    # Noise has higher peaks than a sine of the same voltage: it is refused, or it fits.
    try:
        assert peak_v("level_v: 5.9") < 6 * 2**0.5
    except StationError as error:
        assert "safe 6 V" in str(error)


def test_an_overdue_calibration_stops_production_until_it_is_done_again(bench):
    path = bench / "calibration.yaml"
    expires = str(Workspace(bench).calibration.expires)
    path.write_text(path.read_text().replace(expires, "2020-01-01", 1))
    command = ("test", recipe(bench, "type: ess, level_v: 2"), "--serial", "A1")
    refused = station(bench, *command)
    assert refused.exit_code == 2
    assert "microphone calibration expired on 2020-01-01" in refused.stderr
    station(bench, "calibrate", "--calibrator-db", 114)
    assert station(bench, *command).exit_code == 0
