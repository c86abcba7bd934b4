import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bidflow import api
from support.live_days import DAY, NEXT_DAY, cleared_mw, hourly, series
from support.omie import OMIE, programme
from support.portfolios import BATTERY, FEW_SCENARIOS, PLANT


@pytest.fixture(scope="module")
def portfolio():
    return api.load_portfolio({"name": "plant", **tomllib.loads(PLANT)})


@pytest.fixture(scope="module")
def morning(portfolio):
    return api.bid(portfolio, series(), DAY)


@pytest.mark.slow
def test_the_summary_describes_the_profit_table(morning):
    profit = morning.profit
    assert profit["probability"] @ profit["profit_eur"] == pytest.approx(
        morning.summary["expected_profit_eur"], abs=0.01
    )
    assert profit.loc[profit["profit_eur"] < morning.summary["var_eur"] - 0.01, "probability"].sum() <= 0.05 + 1e-9


@pytest.mark.slow
def test_an_hourly_frame_in_local_time_gives_the_same_offers(portfolio, morning):
    frame = series().iloc[::4].tz_convert("Europe/Madrid")
    assert api.bid(portfolio, frame, str(DAY)).offers.equals(morning.offers)


@pytest.mark.slow
def test_a_settled_day_hands_its_state_to_the_next(portfolio, morning):
    settled = api.settle(morning, series())
    price = hourly("day_ahead_price_eur_mwh")
    assert settled.cash_eur["day_ahead"] == pytest.approx(cleared_mw(morning.offers, "day_ahead", price) @ price)
    assert settled.cash_eur.sum() == pytest.approx(settled.profit_eur)
    assert settled.end_state["gas"]["power_mw"] == pytest.approx(settled.delivery["power_mw"].iloc[-1])
    assert api.bid(portfolio, series(), NEXT_DAY, state=settled.end_state).summary["start_state"] == settled.end_state


@pytest.mark.slow
def test_a_rebid_is_settled_with_its_morning():
    portfolio = api.load_portfolio({"name": "plant", "reserve": {}, **tomllib.loads(PLANT)})
    morning = api.bid(portfolio, series(), DAY)
    firm = api.rebid(morning, series())
    assert set(firm.offers["market"]) == {"reserve_up"}
    assert api.settle(morning, series(), rebid=firm).cash_eur["reserve"] > 0
    with pytest.raises(api.InputError, match="morning's bid"):
        api.settle(firm, series())


@pytest.mark.slow
def test_bad_input_is_an_input_error(portfolio, morning):
    calls = {
        "is not a day": lambda: api.bid(portfolio, series(), "tomorrow"),
        "load_portfolio": lambda: api.bid("portfolio.toml", series(), DAY),
        "must be a DataFrame": lambda: api.bid(portfolio, "prices.csv", DAY),
        "zone": lambda: api.bid(portfolio, series().tz_localize(None), DAY),
        "farm_mw": lambda: api.bid(portfolio, series().drop(columns="farm_mw"), DAY),
        "between 0 and 40": lambda: api.bid(portfolio, series(), DAY, state={"battery": {"energy_mwh": 99}}),
        "simulated": lambda: api.settle(morning, None),
        "nothing to re-bid": lambda: api.rebid(morning, series()),
        "must come from rebid": lambda: api.settle(morning, series(), rebid=morning),
        "timezone": lambda: api.read_series("meter.csv", timzone="UTC"),
        "day_ahead_price_eur_mwh": lambda: api.bid(portfolio, series()[["farm_mw"]], pd.Timestamp(DAY)),
    }
    for message, call in calls.items():
        with pytest.raises(api.InputError, match=message):
            call()


@pytest.mark.slow
def test_the_manuals_example_runs_and_is_marked_simulated(capsys):
    page = (Path(api.__file__).parent / "docs/python.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)

    assert "2025-05-14" in capsys.readouterr().out
    assert names["bid"].summary["simulated"] and names["settled"].simulated
    assert set(names["bid"].offers["marks"]) == set(names["settled"].delivery["marks"]) == {"simulated"}


@pytest.mark.slow
def test_programmes_and_meters_reach_the_schedule_and_the_settlement(tmp_path):
    portfolio = api.load_portfolio(tomllib.loads(f'name = "plant"\n{OMIE}{FEW_SCENARIOS}{BATTERY}'))
    bid, sold_mw = api.bid(portfolio, series(), DAY), np.array([-10, 9, *[0] * 22], dtype=float)
    (path := tmp_path / "pdbc.1").write_text(
        programme("pdbc", DAY, {"BATV": sold_mw.clip(0), "BATC": sold_mw.clip(max=0)})
    )
    schedule = api.schedule(bid, series(), cleared=path)
    assert schedule.table["power_mw"].to_numpy() == pytest.approx(sold_mw, abs=0.05)
    assert len(schedule.cleared) and "Discharge" in schedule.report_html()

    meters = pd.DataFrame({"battery_mw": sold_mw}, index=pd.to_datetime(schedule.table["time"]))
    settled = api.settle(bid, series(), cleared=[path], meters=meters)
    assert settled.profit_eur == pytest.approx(sold_mw @ hourly("day_ahead_price_eur_mwh"))
    assert settled.by_asset.loc["battery"].tolist() == pytest.approx([settled.profit_eur, 9, 10, 0])
    assert settled.metered == ("battery",) and settled.unassigned_eur == pytest.approx(0)
