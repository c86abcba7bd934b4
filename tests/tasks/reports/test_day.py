import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bidflow.tasks.reports.day import render_day_report
from bidflow.tasks.reports.day_offers import net_sold_mw
from support.cases import HOURLY, LONG_QUARTER_HOURLY, THERMAL
from support.day_bids import bid_on, rebid_on
from support.plants import BATTERY, FARM, market, plant

MARKUP = "<img src=x onerror=alert(1)>"


def text_of(page):
    visible = re.sub(r"<(style|script).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", visible)).split())


def picker_data(page):
    return json.loads(re.search(r"const data = (.*);", page)[1])


@pytest.fixture(scope="module")
def bid():
    portfolio = plant(
        FARM | {"unit": "Peña 1"},
        BATTERY,
        THERMAL | {"emissions_kg": {"co2": {"per_mwh": 400}}},
        reserve={},
        imbalance={"assumed_spread": {"minimum_eur_mwh": 5}},
        scenarios={"paths": 4, "draws": 2},
        solver={"gap": 0.05},
    )
    return bid_on(market(portfolio, HOURLY), portfolio, HOURLY, simulated=True)


@pytest.fixture(scope="module")
def page(bid):
    return render_day_report(bid)


@pytest.mark.slow
def test_the_measured_figures_come_first_and_the_optimisers_own_comes_last(bid, page):
    risk = bid.risk
    expected = [
        f"Expected profit {risk.expected_profit_eur:,.0f} EUR",
        f"VaR, 5% {risk.var_eur:,.0f} EUR",
        f"CVaR, 5% {risk.cvar_eur:,.0f} EUR",
        "Distribution of profit",
        "Day-ahead price",
        "One period's curve",
        "Stored energy",
        f"CO2 {risk.emissions_kg:,.0f}",
        bid.state_source,
        f"The optimiser's own profit {bid.plan.planned_profit_eur:,.0f} EUR",
        "Goodness of fit",
    ]
    places = [text_of(page).index(words) for words in expected]
    assert places == sorted(places)


def test_the_markets_add_up_to_the_expected_profit(bid, page):
    table = page[page.index("Expected profit by market") :].partition("</table>")[0]
    *accounts, total = (float(cell.replace(",", "")) for cell in re.findall(r">(-?[\d,]+)</td></tr>", table))
    assert len(accounts) == 4
    assert sum(accounts) == pytest.approx(total, abs=2)
    assert total == round(bid.risk.expected_profit_eur)


def test_the_picker_holds_every_published_step(bid, page):
    shown = [
        (curve["label"].rpartition(": ")[2], curve["market"], int(period), *step)
        for curve in picker_data(page)["curves"]
        for period, steps in curve["steps"].items()
        for step in steps
    ]
    published = bid.offers.table[["unit", "market", "period", "side", "price", "quantity_mw"]]
    assert sorted(shown) == sorted(published.itertuples(index=False, name=None))
    assert {row[:2] for row in shown} == {("Peña 1", "day_ahead"), ("plant", "day_ahead"), ("plant", "reserve_up")}


def test_the_map_clears_steps_as_the_market_does():
    steps = pd.DataFrame(
        {"period": 2, "side": ["buy", "sell", "sell"], "price": [10, 30, 50], "quantity_mw": [4, 1, 2]}
    )
    net_mw = net_sold_mw(steps, HOURLY, np.array([10, 10.01, 30, 60]))
    assert net_mw[:, 1].tolist() == [-4, 0, 1, 3]
    assert not np.delete(net_mw, 1, axis=1).any()


def test_the_page_stands_alone_and_says_what_is_not_real(page):
    assert "://" not in page
    assert all(label in text_of(page) for label in ("Simulated", "Assumed", "Indicative"))
    assert not any(label in text_of(page) for label in ("Late", "Fallback", "Deadline"))


@pytest.mark.slow
def test_a_troubled_bid_says_so_above_its_figures_and_its_words_stay_text(bid):
    nothing = replace(bid.offers, table=bid.offers.table.iloc[:0])
    plan = replace(bid.plan, deadline_hit=True)
    page = render_day_report(replace(bid, late=True, fallback=MARKUP, warnings=[MARKUP], plan=plan, offers=nothing))
    above, _, below = text_of(page).partition("Expected profit")
    assert all(words in above for words in ("Late", "Fallback", MARKUP, "Deadline", "2 warnings"))
    assert "Nothing is offered" in below and MARKUP in below
    assert "<img" not in page


@pytest.mark.slow
def test_a_rebid_is_firm_and_knows_the_price(bid):
    text = text_of(render_day_report(rebid_on(market(bid.portfolio, HOURLY), bid)))
    assert "plant: re-bid for Wednesday 19 September 2018" in text and "Day-ahead price, as cleared" in text
    assert "ndicative" not in text


@pytest.mark.slow
def test_a_day_of_100_periods_tells_the_repeated_hour_apart():
    portfolio, day = plant(scenarios={"paths": 4, "draws": 2}), LONG_QUARTER_HOURLY
    periods = picker_data(render_day_report(bid_on(market(portfolio, day), portfolio, day)))["periods"]
    assert (len(periods), periods[8], periods[12]) == (100, "02:00 CEST", "02:00 CET")


@pytest.mark.slow
def test_a_consumer_reads_of_cost_and_reliability():
    load = {"name": "works", "kind": "load", "peak_mw": 12, "profile_mw": [8] * 22 + [12] * 2, "max_eens_mwh": 5}
    portfolio = plant(load, grid={"max_import_mw": 10}, scenarios={"paths": 4})
    bid = bid_on(market(portfolio, HOURLY), portfolio, HOURLY)
    text = text_of(render_day_report(bid))
    assert f"Expected cost {-bid.risk.expected_profit_eur:,.0f} EUR" in text
    assert f"VaR, 5% {-bid.risk.var_eur:,.0f} EUR 5% of outcomes cost more" in text
    assert "EENS: energy not supplied 4.00 MWh 4.00 MWh 5.00 MWh" in text
    assert "LOLE: time with some load lost 2.00 h" in text
    assert "profit" not in text.lower()
