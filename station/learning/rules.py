"""Which quantities get a learned limit, and of what kind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from station.dsp.detector import LEVELS
from station.quantities import OUTSIDE, PULSING, SURGE, noise_floor_of, quantity_of, sibling

GUARD_DB = 6.0
"""How far the noise may rise before a verdict is invalid. Other limits leave room for it."""
MASKED_DB = 12.0
"""How far the noise during the sweep may rise before a pass would mean too little."""


@dataclass(frozen=True)
class Rule:
    """How one quantity's limit is learned."""

    budget: Literal["response", "cells", "other", "guard"]
    """The share of the false-reject budget that it draws on."""
    sides: Literal["upper", "lower", "both"]
    least: float
    """The least tolerance, in dB; for |Diff|, in percent."""
    floor_db: float = 0.0
    """How far above its noise floor the limit must stay."""
    room_db: float = 0.0
    """Added to the tolerance of a result that is mostly noise, for a louder day."""
    least_skew: float = 0.0
    follows: str = ""
    """The quantity that holds the noise which each cell's limit rises with."""


BUDGETS = {"response": 0.3, "cells": 0.5, "other": 0.2, "guard": 0.2}
"""Guards give `invalid`, not `fail`, so their share is on top of the budget."""
_RULES = dict.fromkeys(LEVELS, Rule("cells", "upper", 0.0, follows="background")) | {
    # One chance peak, cubed, reaches further than thirty units show.
    "crackle": Rule("cells", "upper", 0.0, least_skew=1.6, follows="background"),
    "impacts": Rule("cells", "upper", 0.6, follows="masking"),
    "modulation": Rule("cells", "upper", 0.6, follows="masking"),
    SURGE: Rule("cells", "upper", 0.0, follows="masking"),
    **dict.fromkeys(PULSING, Rule("cells", "upper", 2.0, follows="chance")),
    "response": Rule("response", "both", 1.0),
    "level": Rule("response", "both", 0.7),
    "gain": Rule("response", "both", 0.7),
    "impedance": Rule("other", "both", 0.5),
    "re": Rule("other", "both", 0.4),
    "fs": Rule("other", "both", 0.5),
    "qts": Rule("other", "both", 0.8),
    "fb": Rule("other", "both", 0.5),
    "thd": Rule("other", "upper", 3.0, floor_db=8.0),
    "h2": Rule("other", "upper", 3.0, floor_db=12.0),
    "h3": Rule("other", "upper", 3.0, floor_db=12.0),
    "thd_n": Rule("other", "upper", 3.0, room_db=GUARD_DB),
    "rub_peak": Rule("other", "upper", 3.0, room_db=GUARD_DB),
    "rub_rms": Rule("other", "upper", 3.0, room_db=GUARD_DB),
    "rub_crest": Rule("other", "upper", 4.0, room_db=2.0),
    "residual": Rule("other", "upper", 3.0, floor_db=5.0),
    "crest": Rule("other", "upper", 4.0, room_db=1.0),
    "diff": Rule("other", "upper", 5.0),
    "range": Rule("other", "lower", GUARD_DB),
    "left_to_right": Rule("other", "upper", GUARD_DB),
    "right_to_left": Rule("other", "upper", GUARD_DB),
    "inside": Rule("other", "upper", GUARD_DB, follows=quantity_of(OUTSIDE)),
    "background": Rule("guard", "upper", GUARD_DB),
    "masking": Rule("guard", "upper", MASKED_DB),
    "rms": Rule("guard", "upper", GUARD_DB),
    "rms_a": Rule("guard", "upper", GUARD_DB),
    "leak": Rule("guard", "upper", GUARD_DB),
}
_ON_EACH_SIDE = {f"{name}_{side}": name for name in _RULES for side in ("left", "right")}
"""A step on both channels gives each of its quantities twice."""
_ALSO_NEEDED = {"thd_noise", "h2_noise", "h3_noise", "noise", "noise_peak", "polarity"}
_ALSO_NEEDED |= {"peak_level", "chance", quantity_of(OUTSIDE)}


def rule_of(result: str) -> Rule | None:
    """None for a result that gets no learned limit."""
    quantity = quantity_of(result)
    return _RULES.get(_ON_EACH_SIDE.get(quantity, quantity))


def noise_of(result: str) -> str:
    """The result that this one's limit follows, or else its noise floor; empty if it has none."""
    rule = rule_of(result)
    return sibling(result, rule.follows) if rule and rule.follows else noise_floor_of(result) or ""


def is_needed(result: str) -> bool:
    """Whether learning looks at this result at all."""
    return rule_of(result) is not None or quantity_of(result) in _ALSO_NEEDED
