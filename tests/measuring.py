"""Recipes written in a line, and captures made from them by known systems."""

from functools import cache

import numpy as np
import yaml
from scipy import signal

from station.analysis.inspection import inspect
from station.recipe.loading import restore_recipe
from station.recipe.plan import compile_plan
from station.steps.setup import Setup

RATE = 48000


@cache
def _plan(text, setup, files):
    return compile_plan(restore_recipe({"recipe.yaml": text.encode(), **dict(files)}), setup)


def plan_of(*steps, rate=RATE, inputs=None, setup=None, files=(), **top):
    text = yaml.safe_dump({"name": "test", "sample_rate_hz": rate, "steps": list(steps), **top})
    return _plan(text, setup or (inputs and Setup(inputs)), tuple(dict(files).items()))


def step(kind, **settings):
    return {"type": kind, "name": "x", **settings}


def played(plan, before=480, after=4800):
    """The first output, with silence around it."""
    return np.pad(plan.signal[0].astype(float), (before, after))


def measured(plan, capture):
    inspection = inspect(plan, None, np.atleast_2d(capture))
    assert inspection.verdict == "unjudged", inspection.reasons
    return inspection.results


def between(result, low_hz, high_hz):
    inside = (result.x >= low_hz) & (result.x <= high_hz)
    assert inside.any()
    return result.x[inside], result.values[inside]


def delayed(samples, frames):
    """By any fraction of a sample, exactly."""
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(samples)) * frames)
    return np.fft.irfft(np.fft.rfft(samples) * turn, len(samples))


def drifted(samples, ppm):
    """As a clock that runs `ppm` fast records it: windowed-sinc interpolation, sample by sample."""
    position = np.arange(len(samples)) / (1 + ppm * 1e-6)
    whole = np.floor(position).astype(int)
    fraction = position - whole
    padded = np.pad(samples, (48, 48 + len(samples) // 1000))
    out = np.zeros(len(samples))
    # Each tap's sine and cosine follow from these by the sum of two angles.
    fraction = np.maximum(fraction, 1e-30)
    sine, turn = np.sin(np.pi * fraction) / np.pi, np.exp(1j * np.pi * fraction / 96)
    for tap in range(-47, 49):
        window = np.square(np.square((turn * np.exp(-1j * np.pi * tap / 96)).real))
        out += padded[whole + 48 + tap] * (-1) ** tap * sine / (fraction - tap) * window
    return out


def oversampled(bend, x):
    """A curve applied at four times the rate, so that its harmonics do not fold back."""
    return signal.resample(bend(signal.resample(x, 4 * len(x))), len(x))


def noise(frames, dbfs, seed=0):
    return 10 ** (dbfs / 20) * np.random.default_rng(seed).standard_normal(frames)


def dithered(samples, seed=0):
    """Sixteen bits with triangular dither."""
    rng = np.random.default_rng(seed)
    return np.round(samples * 32768 + rng.triangular(-1, 0, 1, samples.shape)) / 32768


def peaking(hz, q, gain_db, rate=RATE):
    """Bristow-Johnson's peaking biquad, as (b, a)."""
    amplitude, omega = 10 ** (gain_db / 40), 2 * np.pi * hz / rate
    alpha, middle = np.sin(omega) / (2 * q), -2 * np.cos(omega)
    return (
        [1 + alpha * amplitude, middle, 1 - alpha * amplitude],
        [1 + alpha / amplitude, middle, 1 - alpha / amplitude],
    )


def room(decay_s=0.4, reverb_db=-6, rate=RATE):
    """A direct sound, and a noise tail that falls by 60 dB in `decay_s`."""
    time = np.arange(round(1.5 * decay_s * rate)) / rate
    tail = np.random.default_rng(5).standard_normal(len(time)) * 10 ** (-3 * time / decay_s)
    tail *= 10 ** (reverb_db / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return tail


def db(amplitude):
    return 20 * np.log10(np.abs(amplitude))
