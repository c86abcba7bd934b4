"""Exclusive groups: how they are chosen, cleared and delivered."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bidflow.expectations.offers import validate_offers
from bidflow.expectations.suite import checked_directly
from bidflow.models.calendar import Day
from bidflow.models.errors import InputError
from bidflow.models.markets.blocks import group_of
from bidflow.models.markets.rules import BLOCK_COLUMNS, OFFER_COLUMNS
from bidflow.models.planning.offers import MARGIN_KEY, Offers, make_offers
from bidflow.models.planning.physics import recheck_plan
from bidflow.models.series import DAY_AHEAD_PRICE
from bidflow.models.studies.daily import plan_blocks
from support.cases import (
    LONG_QUARTER_HOURLY,
    SHORT_QUARTER_HOURLY,
    THERMAL,
    WIND,
    FixedForecast,
    portfolio_of,
    random_prices,
    scenarios_of,
    settle_offers,
)
from support.day_bids import rebid
from support.flexible_assets import by_hour

DAY = Day.of(dt.date(2025, 6, 11))
PLANT = THERMAL | {"start_up_cost_eur": 2000, "min_up_h": 3, "min_down_h": 2}
RUNNING = {"initial_on": True, "initial_mw": 100, "initial_hours": 1}


def in_blocks(*assets, margin=0, **tables):
    return portfolio_of(*assets, day_ahead={"blocks": True, "block_margin_eur_mwh": margin}, **tables)


def bid(portfolio, scenarios):
    """The groups, and offers that have passed every check."""
    planned = plan_blocks(scenarios, portfolio, scenarios, portfolio.initial_states())
    recheck_plan(planned.plan)
    offers = make_offers(planned.plan, groups=planned.groups)
    with checked_directly():
        validate_offers(offers.table, portfolio, scenarios.day, blocks=offers.blocks).raise_if_failed()
    return planned, offers


def settled(portfolio, offers, outcomes, states=None, firm=None):
    return settle_offers(
        portfolio, offers, states or portfolio.initial_states(), outcomes, FixedForecast(outcomes), firm
    )


def on_day(*paths, **options):
    return scenarios_of(np.array(paths), day=DAY, **options)


@pytest.mark.parametrize(
    ("prices", "margin", "sold_mw"),
    [
        ((70, 45), 0, (10, 0)),  # surpluses of 200 and 150
        ((70, 60), 0, (10, 10)),
        ((50, 0), 0, (10, 0)),  # a surplus of exactly 0 clears
        ((49.99, 50), 0, (0, 0)),
        ((51.99, 0), 2, (0, 0)),
        ((52, 0), 2, (10, 0)),
        ((52, 51), 2, (10, 0)),  # the larger surplus misses the margin
    ],
)
def test_the_block_with_the_largest_surplus_clears(prices, margin, sold_mw):
    rows = [("u", "sell", block, 50.0, period, "", 10.0) for block, period in ((1, 1), (2, 1), (2, 2))]
    blocks = pd.DataFrame(rows, columns=BLOCK_COLUMNS)
    offers = Offers(pd.DataFrame(columns=OFFER_COLUMNS), {MARGIN_KEY: [margin]}, blocks=blocks)
    values = {DAY_AHEAD_PRICE: np.array([prices], dtype=float)}
    assert offers.cleared_mw("u", "day_ahead", values).tolist() == [list(sold_mw)]
    assert not replace(offers, awarded={("u", "day_ahead"): np.zeros(2)}).cleared_mw("u", "day_ahead", values).any()


def test_a_blocks_price_is_its_whole_cost_with_tax_over_its_energy():
    fuel = {"price": 20, "mwh_per_mwh": 2, "no_load_mwh_h": 10, "start_up_mwh": 50}
    _, offers = bid(in_blocks(PLANT | {"fuel": fuel, "revenue_tax_share": 0.1}), on_day(by_hour(0, h8_12=200)))
    (price,), (mw,) = group_of(offers.blocks, "case", 24)
    assert mw.tolist() == by_hour(0, h8_12=100).tolist()
    assert price == pytest.approx((400 * 90 + 4 * 200 + 2000 + 1000) / 400 / 0.9, abs=0.01)
    assert offers.table.empty


def test_what_must_run_anyway_is_sold_at_the_floor_under_the_blocks():
    _, offers = bid(in_blocks(PLANT | RUNNING | {"ramp_down_mw_h": 50}), on_day(by_hour(0, h0_6=90)))
    assert offers.table[["period", "price", "quantity_mw"]].to_numpy().tolist() == [[1, -500, 50], [2, -500, 20]]
    assert group_of(offers.blocks, "case", 24)[1][0, :3].tolist() == [50, 80, 100]


@pytest.mark.parametrize(("start_eur", "runs_through"), [(8000, True), (0, False)])
def test_a_block_runs_through_midnight_where_that_saves_tomorrows_start(start_eur, runs_through):
    prices = by_hour(90, h23=45)
    portfolio = in_blocks(THERMAL | {"start_up_cost_eur": start_eur})
    _, offers = bid(portfolio, on_day(prices, prices + 1))
    assert settled(portfolio, offers, on_day(prices)).end_states["gas"]["on"] == runs_through


def test_a_cleared_block_is_delivered_even_in_hours_where_a_shortfall_would_be_cheaper():
    portfolio = in_blocks(PLANT)
    _, offers = bid(portfolio, on_day(by_hour(100)))
    settlement = settled(portfolio, offers, on_day(by_hour(100, h10_16=-5), spreads=(1, 1)))
    assert settlement.traces["gas"]["power_mw"][0] == pytest.approx(by_hour(100))
    assert "may reject a profitable block" in settlement.notes[0]


def test_a_block_that_the_true_state_rules_out_is_joined_as_soon_as_it_can_be():
    portfolio = in_blocks(PLANT)
    _, offers = bid(portfolio, on_day(by_hour(100)))
    tripped = {"gas": {"on": 0.0, "power_mw": 0.0, "hours": 0.0}}
    power_mw = settled(portfolio, offers, on_day(by_hour(100)), tripped).traces["gas"]["power_mw"][0]
    assert power_mw == pytest.approx(by_hour(100, h0_2=0))


def test_a_day_that_is_forecast_cheap_still_has_a_block_for_a_spike():
    portfolio = in_blocks(PLANT)
    _, offers = bid(portfolio, on_day(by_hour(5), by_hour(10)))
    assert settled(portfolio, offers, on_day(by_hour(200))).profit_eur[0] == pytest.approx(2400 * 150 - 2000)


def test_a_weight_on_risk_chooses_a_block_for_the_worst_day():
    dear = [by_hour(-200, **{f"h{3 * n}_{3 * n + 3}": 300}) for n in range(4)] + [by_hour(-200, h9_13=300)]
    scenarios = on_day(*dear, by_hour(-200, h18_21=70))
    worst_eur = []
    for weight in (0, 1):
        portfolio = in_blocks(PLANT, risk={"cvar_weight": weight, "tail_share": 0.1})
        worst_eur.append(settled(portfolio, bid(portfolio, scenarios)[1], scenarios).profit_eur.min())
    assert worst_eur == pytest.approx([0, 300 * 20 - 2000])


def test_other_units_keep_their_curves_and_no_result_passes_the_connection():
    assets = PLANT | {"unit": "a"}, PLANT | {"name": "dear", "unit": "b", "cost": {"linear_eur_mwh": 60}}, WIND
    portfolio = in_blocks(*assets, grid={"max_export_mw": 180})
    _, offers = bid(portfolio, on_day(by_hour(55), by_hour(100), series={"wind.available_mw": 30}))
    spike = {DAY_AHEAD_PRICE: np.full((1, 24), 3000.0)}
    assert [offers.cleared_mw(unit, "day_ahead", spike).max() for unit in ("a", "b", "case")] == [100, 50, 30]
    assert (set(offers.blocks["unit"]), set(offers.table["unit"])) == ({"a", "b"}, {"case"})


def test_a_portfolio_with_no_thermal_unit_bids_curves_and_warns():
    planned, offers = bid(in_blocks(PLANT, WIND), on_day(by_hour(100), series={"wind.available_mw": 30}))
    assert offers.blocks.empty and len(offers.table)
    assert "No unit is made only of thermal assets" in planned.warnings[0]


def test_a_day_before_groups_began_is_refused():
    with pytest.raises(InputError, match="exclusive groups only since 2025-03-19"):
        bid(in_blocks(PLANT), scenarios_of(by_hour(100), day=Day.of(dt.date(2025, 3, 18))))


def test_a_rebid_trades_on_top_of_the_cleared_block():
    portfolio, prices = in_blocks(PLANT, intraday={"arbitrage": True}), by_hour(100)
    _, morning = bid(portfolio, on_day(prices, series={"intraday_price_eur_mwh": prices}))
    later = on_day(prices, series={"intraday_price_eur_mwh": by_hour(100, h22_24=10)})
    _, firm = rebid(portfolio, morning, portfolio.initial_states(), FixedForecast(later), prices)
    settlement = settled(portfolio, morning, later, firm=firm)
    assert settlement.traces["gas"]["power_mw"][0] == pytest.approx(by_hour(100, h22_24=70))
    assert (settlement.end_states["gas"]["power_mw"], firm.blocks) == (70, None)


def random_machine(rng, name, day):
    """Its limits lie between the market's ticks, but for the minimum, at which it may have to start and stop."""
    min_mw, max_mw = round(rng.uniform(20, 60), 1), rng.uniform(100, 200)
    is_on, outage_start = bool(rng.random() < 0.6), day.start + dt.timedelta(hours=int(rng.integers(22)))
    outage = {
        "start": outage_start,
        "end": outage_start + dt.timedelta(hours=3),
        "available_share": rng.choice([0, 0.7]),
    }
    return THERMAL | {
        "name": name,
        "min_mw": min_mw,
        "max_mw": max_mw,
        "cost": {
            "fixed_eur_h": 200,
            "linear_eur_mwh": rng.uniform(30, 55),
            "quadratic_eur_mw2h": rng.choice([0, 0.03]),
        },
        "ramp_up_mw_h": rng.uniform(60, 200),
        "ramp_down_mw_h": rng.uniform(60, 200),
        "start_up_cost_eur": [500, 900, 2000],
        "min_up_h": int(rng.integers(6)),
        "min_down_h": int(rng.integers(4)),
        "forbidden_zones_mw": [[80.03, 90.07]] * int(rng.random() < 0.4),
        "outages": [outage] * int(rng.random() < 0.5),
        "must_run": bool(rng.random() < 0.15),
        "initial_on": is_on,
        "initial_mw": round(rng.uniform(91, 100), 1) * is_on,
        "initial_hours": int(rng.integers(4)),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_every_block_and_the_rejection_of_all_can_be_delivered_from_the_starting_state(seed):
    rng, day = np.random.default_rng(seed), {0: LONG_QUARTER_HOURLY, 3: SHORT_QUARTER_HOURLY}.get(seed, DAY)
    portfolio = in_blocks(*(random_machine(rng, f"G{n}", day) for n in range(1 + seed % 3)), solver={})
    scenarios = scenarios_of(random_prices(rng, 8, day), day=day)
    _, offers = bid(portfolio, scenarios)
    least_mw = replace(offers, blocks=None).cleared_mw("case", "day_ahead", scenarios.values)[0]
    block_mw = group_of(offers.blocks, "case", day.periods)[1]
    assert 1 <= len(block_mw) <= 5
    for sold_mw in (least_mw, *(least_mw + block_mw)):
        awarded = replace(offers, awarded={("case", "day_ahead"): sold_mw})
        settlement = settled(portfolio, awarded, scenarios.take(np.array([0])))  # it rechecks the delivery's physics
        assert settlement.deviation_mw.max() < 1e-3
