"""How a trade-off front is traced and a point chosen from it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..section import Cost, Price, Section, Share

Against = Literal["cvar", "emissions", "robustness"]
MAX_POINTS = 50


class FrontierSettings(Section):
    """How `bidflow frontier` traces profit against a second aim, and which point it publishes."""

    method: Literal["epsilon", "weighted_sum"] = "epsilon"
    """`epsilon` steps a limit evenly along the second aim. `weighted_sum` steps the weights of the two normalised
    aims; it is often quicker, but its points can bunch or repeat."""
    points: int = Field(default=10, ge=2, le=MAX_POINTS)
    """How many points, both ends included, unless `--points` says."""
    choose: Literal["fuzzy", "vikor", "limits", "emission_trading"] = "fuzzy"
    """`fuzzy`: the point whose less satisfied aim is best satisfied. `vikor`: the best compromise between total and
    worst regret. `limits`: the most profitable point within the limits below (with a profit limit alone, the
    best on the second aim). `emission_trading`: the best profit after buying or selling allowances."""
    profit_weight: float = Field(default=1, ge=0.01, le=100)
    """How many times more profit counts than the second aim, for `fuzzy` and `vikor`."""
    min_profit_eur: Price | None = None
    """For `limits`: the least planned profit. For a consumer, minus the most cost."""
    max_emissions_kg: float | None = Field(default=None, ge=0)
    """For `limits`, against emissions: the most of all pollutants together."""
    min_cvar_eur: Price | None = None
    """For `limits`, against CVaR: the least planned CVaR."""
    min_robustness: Share | None = None
    """For `limits`, against robustness: the least budget."""
    trading_price_eur_kg: Cost | None = None
    """For `emission_trading`: the price of an allowance, the same for every pollutant. It only picks the point; use
    `[emissions]` to charge emissions in every reported profit."""
    trading_quota_kg: float = Field(default=0, ge=0)
    """For `emission_trading`: the free daily allowance."""
    steer_up: bool = True
    """Whether offers may run units at a loss to emit as much as the chosen point, on a day that is forecast cheaper
    than the optimiser's scenarios. With `false`, the point is only a ceiling."""
    daily_bid: Against | None = None
    """Makes `bid` and `backfill` trace this front each day and bid its chosen point."""

    @model_validator(mode="after")
    def _choice_has_its_keys(self) -> Self:
        limits = self.min_profit_eur, self.max_emissions_kg, self.min_cvar_eur, self.min_robustness
        has_limit = any(limit is not None for limit in limits)
        trades = self.choose == "emission_trading"
        rules = (
            (
                self.choose == "limits" and not has_limit,
                'choose = "limits" needs min_profit_eur, max_emissions_kg, min_cvar_eur or min_robustness',
            ),
            (has_limit and self.choose != "limits", 'a limit is set, but it only applies with choose = "limits"'),
            (trades and self.trading_price_eur_kg is None, 'choose = "emission_trading" needs trading_price_eur_kg'),
            (
                not trades and self.trading_price_eur_kg is not None,
                'trading_price_eur_kg only applies with choose = "emission_trading"',
            ),
            (
                trades and self.daily_bid not in (None, "emissions"),
                'choose = "emission_trading" needs daily_bid = "emissions"',
            ),
        )
        if faults := [fault for broken, fault in rules if broken]:
            raise ValueError("\n".join(faults))
        return self
