"""The risk attitude, what each decision may know, and how hard the solver works."""

from typing import Literal

from pydantic import Field

from ..section import Section, Share

Stage = Literal["before_auction", "after_auction", "real_time"]


class RiskSettings(Section):
    """The objective is (1 - cvar_weight) x expected profit + cvar_weight x CVaR."""

    cvar_weight: Share = 0
    """0 is risk-neutral. 1 is taken as 0.999, so that profit still decides what the tail does not."""
    tail_share: float = Field(default=0.05, gt=0, le=0.5)
    """The worst share of outcomes that VaR and CVaR describe."""


class Decisions(Section):
    """When the plan takes each kind of decision, and so what it may know."""

    commitment: Stage = "after_auction"
    """Which units run. `before_auction` fixes it for every price, and delivery keeps to it."""
    storage_mode: Stage = "after_auction"
    """Whether storage charges or discharges."""
    dispatch: Literal["after_auction", "real_time"] = "after_auction"
    """Output levels. `real_time` lets the plan see each scenario's wind and sun, which makes a larger model.
    Delivery follows wind and sun period by period either way."""


class SolverSettings(Section):
    """When a solve stops."""

    gap: float = Field(default=0.005, ge=0, le=0.5)
    """Stop once the answer is proved within this share of the best possible."""
    gap_eur: float = Field(default=25, ge=0, le=1e9)
    """Stop also once it is proved within this many euros, which matters on days that earn next to nothing."""
    deadline_s: float = Field(default=300, gt=0, le=86_400)
    """Stop after this long. A feasible answer is then published with its gap and a warning."""
