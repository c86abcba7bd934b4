"""A thermal unit's cost and emission curves, as written and as straight segments."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Floats
from ...section import Capacity, Cost, Price, Section

_LINEARISATION_ERROR_SHARE = 0.001  # of the cost at full output
_MAX_SEGMENTS = 12


class CostBlock(Section):
    """One straight piece of a cost curve."""

    up_to_mw: Capacity
    """Where the piece ends. It starts where the one before ends, and the first at 0."""
    eur_mwh: Price
    """Its slope. Slopes may fall as well as rise."""


class CostCurve(Section):
    """EUR per hour while running: fixed + linear x MW + quadratic x MW^2 + the blocks."""

    fixed_eur_h: Price = 0
    """Paid whenever the unit is on."""
    linear_eur_mwh: Price = 0
    """Per MWh."""
    quadratic_eur_mw2h: Cost = 0
    """Per MW squared and hour."""
    blocks: tuple[CostBlock, ...] = Field(default=(), max_length=20)
    """A piecewise linear curve, up to `max_mw`."""

    @model_validator(mode="after")
    def _blocks_rise(self) -> Self:
        if any(a.up_to_mw >= b.up_to_mw for a, b in pairwise(self.blocks)):
            raise ValueError("each block's up_to_mw must be above the one before")
        return self

    def eur_h(self, mw: Floats) -> Floats:
        total = self.fixed_eur_h + self.linear_eur_mwh * mw + self.quadratic_eur_mw2h * mw**2
        start_mw = 0.0
        for block in self.blocks:
            total = total + block.eur_mwh * (np.clip(mw, start_mw, block.up_to_mw) - start_mw)
            start_mw = block.up_to_mw
        return total


class EmissionCurve(Section):
    """Mass emitted per hour while running: per_h + per_mwh x MW + per_mw2h x MW^2."""

    per_h: Price = 0
    """Emitted whenever the unit is on."""
    per_mwh: Price = 0
    """Per MWh."""
    per_mw2h: Cost = 0
    """Per MW squared and hour."""

    def mass_h(self, mw: Floats) -> Floats:
        return self.per_h + self.per_mwh * mw + self.per_mw2h * mw**2


def segment_count(quadratic: float, span_mw: float, full_output_value: float) -> int:
    """How many equal chords keep a parabola's error within a thousandth of its value at full output."""
    error = _LINEARISATION_ERROR_SHARE * max(abs(full_output_value), 1e-9)
    return min(max(math.ceil(span_mw * math.sqrt(quadratic / (4 * error))), 1), _MAX_SEGMENTS)


@dataclass(frozen=True)
class Segments:
    """Output from the minimum to the maximum, cut wherever a curve bends or a forbidden zone starts or ends."""

    edges_mw: Floats
    forbidden: tuple[bool, ...]

    def slopes(self, values: Floats) -> Floats:
        """Per MW, for a curve's values at the edges."""
        return np.diff(values) / np.diff(self.edges_mw)
