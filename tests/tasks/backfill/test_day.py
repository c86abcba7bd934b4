"""The published files, audited by code that takes nothing from bidflow: only the portfolio's numbers and the prices."""

import itertools
from collections import defaultdict

import pytest

from bidflow.models.bidding.strategies import STRATEGIES
from bidflow.models.errors import CheckError
from bidflow.tasks.config.portfolio_file import load_portfolio
from bidflow.tasks.reports.by_asset import backfill_asset_section
from support.backfills import DAYS, FLEET, Plant, read_csv, without_slow_steps

pytestmark = pytest.mark.slow

MARCH = DAYS[:3]
LATER_MARKETS = '\n[reserve]\nproduct = "up_down"\ncall_share = 0.1\n\n[intraday]\n'
PRICE = {
    "day_ahead": "day_ahead_price_eur_mwh",
    "intraday": "intraday_price_eur_mwh",
    "reserve_up": "reserve_up_price_eur_mw",
    "reserve_down": "reserve_down_price_eur_mw",
}
NEAR = 1e-4


def backfilled(folder, text, days, strategies):
    plant = Plant(folder, text)
    with pytest.MonkeyPatch.context() as patch:
        without_slow_steps(patch)
        patch.setattr("bidflow.tasks.backfill.results.render_backfill_report", lambda *_, **__: "")
        plant.run(days[0], days[-1], strategies)
    assert [(row["status"], row["cause"]) for row in plant.results()] == [("settled", "")] * len(days) * len(strategies)
    return plant


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return backfilled(tmp_path_factory.mktemp("fleet"), FLEET, MARCH, STRATEGIES)


def delivered(plant, strategy, days, asset):
    rows = [row for day in days for row in read_csv(plant.backfill / strategy / day / "delivery.csv")]
    return [(row["time"], float(row["power_mw"]), int(row["on"])) for row in rows if row["asset"] == asset]


def audit(plant, strategy, days):
    """Each day's cash by account, and its imbalance cost."""
    prices = {row.pop("time"): {k: float(v) for k, v in row.items() if v} for row in read_csv(plant.data)}
    cash, due_mw = defaultdict(lambda: defaultdict(float)), defaultdict(float)
    for day in days:
        folder = plant.backfill / strategy / day
        steps = [step for step in read_csv(folder / "offers.csv") if step["market"] == "day_ahead"]
        steps += read_csv(folder / "rebid" / "offers.csv") if (folder / "rebid").exists() else []
        for step in steps:
            market, hour, sign = step["market"], prices[step["start"]], 1 if step["side"] == "sell" else -1
            if sign * hour[PRICE[market]] < sign * float(step["price"]):
                continue
            mw = sign * float(step["quantity_mw"])
            if not market.startswith("reserve"):
                cash[day][market] += mw * hour[PRICE[market]]
                due_mw[step["start"]] += mw
                continue
            cash[day]["reserve"] += mw * hour[PRICE[market]]
            if (energy_price := hour.get(f"{market}_energy_price_eur_mwh")) is not None:
                called_mw = 0.1 * mw * (1 if market == "reserve_up" else -1)
                cash[day]["reserve"] += called_mw * energy_price
                due_mw[step["start"]] += called_mw
    was_on, assets = 0, [delivered(plant, strategy, days, name) for name in ("wind", "battery", "gas")]
    for (time, wind_mw, _), (_, battery_mw, _), (_, gas_mw, on) in zip(*assets, strict=True):
        hour, own, off_mw = prices[time], cash[time[:10]], wind_mw + battery_mw + gas_mw - due_mw[time]
        price = hour["surplus_price_eur_mwh" if off_mw > 0 else "shortfall_price_eur_mwh"]
        own["imbalance"] += off_mw * price
        own["lost"] += off_mw * (hour["day_ahead_price_eur_mwh"] - price)
        own["operation"] -= 2 * max(battery_mw, 0) + 0.05 * gas_mw**2 + 60 * gas_mw + 80 * on + 150 * (on > was_on)
        was_on = on
    return cash


def assert_cash_is_as_audited(plant, strategy, days):
    cash = audit(plant, strategy, days)
    for row in (row for row in plant.results() if row["strategy"] == strategy):
        own = cash[row["day"]]
        assert float(row["imbalance_cost_eur"]) == pytest.approx(own.pop("lost"), abs=0.02)
        assert float(row["realised_profit_eur"]) == pytest.approx(sum(own.values()), abs=0.02)
        assert {name: float(row[f"{name}_cash_eur"]) for name in own} == pytest.approx(dict(own), abs=0.02)
    return cash


def assert_delivery_is_possible(plant, strategy, days):
    level_mwh = 20
    for _, mw, _ in delivered(plant, strategy, days, "battery"):
        level_mwh -= mw / 0.95 if mw > 0 else mw * 0.9
        assert -10 - NEAR <= mw <= 8 + NEAR
        assert -NEAR <= level_mwh <= 40 + NEAR
    metered_mw = {row["time"]: float(row["farm_mw"]) for row in read_csv(plant.data)}
    assert all(0 <= mw <= metered_mw[time] + NEAR for time, mw, _ in delivered(plant, strategy, days, "wind"))
    gas = [(None, 0.0, 0), *delivered(plant, strategy, days, "gas")]
    for (_, before_mw, was_on), (_, mw, on) in itertools.pairwise(gas):
        assert 10 * on - NEAR <= mw <= 50 * on + NEAR
        assert mw - before_mw <= (12 if was_on else 15) + NEAR
        assert before_mw - mw <= (12 if on else 20) + NEAR
    runs = [(on, len(list(hours))) for on, hours in itertools.groupby(on for _, _, on in gas)]
    assert all(hours >= (9 if on else 5) for on, hours in runs[1:-1])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_realised_cash_follows_from_offers_delivery_and_prices(fleet, strategy):
    cash = assert_cash_is_as_audited(fleet, strategy, MARCH)
    assert all(day["day_ahead"] > 0 and day["operation"] < 0 for day in cash.values())


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_delivery_is_possible_across_midnight(fleet, strategy):
    assert len(delivered(fleet, strategy, MARCH, "gas")) == 24 + 24 + 23
    assert_delivery_is_possible(fleet, strategy, MARCH)


def test_the_figures_by_asset_add_up_to_each_days_profit_and_delivery(fleet):
    shares = read_csv(fleet.backfill / "by_asset.csv")
    for row in fleet.results():
        own = [share for share in shares if (share["day"], share["strategy"]) == (row["day"], row["strategy"])]
        profit_eur, given_mwh, drawn_mwh = (
            sum(float(share[name]) for share in own) for name in ("profit_eur", "given_mwh", "drawn_mwh")
        )
        assert profit_eur == pytest.approx(float(row["realised_profit_eur"]), abs=1e-6)
        assert given_mwh + drawn_mwh == pytest.approx(float(row["delivered_mwh"]), abs=0.01)
    section = backfill_asset_section(load_portfolio(fleet.path), fleet.last_results.by_asset, fleet.last_results.table)
    assert section.blocks[0].rows[-1][1] == f"{fleet.last_results.table['realised_profit_eur'].sum():,.0f}"


def test_the_audited_days_put_the_carried_state_to_work(fleet):
    starts = [fleet.summary(day, strategy) for strategy in STRATEGIES for day in MARCH[1:]]
    assert any(
        start["true_start_state"]["gas"]["on"] and start["true_start_state"]["gas"]["hours"] < 9 for start in starts
    )
    assert any(abs(start["true_start_state"]["battery"]["energy_mwh"] - 20) > 1 for start in starts)
    assert any(start["true_start_state"] != start["start_state"] for start in starts)


def test_only_foresight_sells_what_it_delivers(fleet):
    deviation_mwh = defaultdict(float)
    for row in fleet.results():
        deviation_mwh[row["strategy"]] += float(row["deviation_mwh"])
    assert deviation_mwh.pop("perfect") < 0.1 * 71 < min(deviation_mwh.values())  # offers are cut to 0.1 MW
    first_day = {row["strategy"]: float(row["realised_profit_eur"]) for row in fleet.results()[:5]}
    assert max(first_day, key=first_day.get) == "perfect"
    assert len(set(first_day.values())) == 5


def test_reserve_and_intraday_are_settled_on_the_firm_offers(tmp_path):
    plant = backfilled(tmp_path, FLEET + LATER_MARKETS, MARCH[1:], ["stochastic"])
    cash = assert_cash_is_as_audited(plant, "stochastic", MARCH[1:])
    assert_delivery_is_possible(plant, "stochastic", MARCH[1:])
    assert all(day["reserve"] > 0 for day in cash.values())
    assert any(day["intraday"] for day in cash.values())


def test_no_bid_but_the_perfect_one_sees_its_own_day(fleet, tmp_path, monkeypatch):
    without_slow_steps(monkeypatch)
    other, day = Plant(tmp_path, FLEET), MARCH[0]
    for name in ("day_ahead_price_eur_mwh", "farm_mw", "surplus_price_eur_mwh"):
        other.put(name, day, other.series.loc[day, name] / 2)
    other.run(day, day, STRATEGIES)
    offers = [
        [(plant.backfill / name / day / "offers.csv").read_bytes() for plant in (fleet, other)] for name in STRATEGIES
    ]
    assert [ours == theirs for ours, theirs in offers] == [name != "perfect" for name in STRATEGIES]


def test_a_plan_that_fails_its_recheck_publishes_no_offers_and_spares_the_other_strategies(tmp_path, monkeypatch):
    def refuse_many_scenarios(plan):
        if len(plan.scenarios) > 1:
            raise CheckError("=the battery overflows")

    without_slow_steps(monkeypatch)
    monkeypatch.setattr("bidflow.tasks.pipeline.bidding.recheck_plan", refuse_many_scenarios)
    plant = Plant(tmp_path)
    plant.run(DAYS[0], DAYS[0], ["stochastic", "point"])
    marked = [(row["status"], row["cause"], bool(row["realised_profit_eur"])) for row in plant.results()]
    assert marked == [("failed", "'=the battery overflows", False), ("settled", "", True)]
    assert [path.name for path in (plant.backfill / "stochastic" / DAYS[0]).iterdir()] == ["summary.json"]
