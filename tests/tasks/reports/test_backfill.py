import html
import re

import pandas as pd
import pytest

from bidflow.models.portfolio.schema import Portfolio
from bidflow.tasks.reports.backfill import render_backfill_report
from support.plants import BATTERY, plant
from support.results import results_table

SUMS = {"periods": 24, "error": 12.0, "absolute_error": 60.0, "inside_band": 18}
ERRORS = pd.DataFrame([{"day": "2024-01-01", "series": "day_ahead_price_eur_mwh", **SUMS}])


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<style.*?</style>|<svg.*?</svg>|<[^>]+>", " ", page, flags=re.S)).split())


@pytest.mark.slow
def test_the_report_compares_the_same_days_and_keeps_a_cause_as_text():
    table = results_table(
        "<script>alert(1)</script>", stochastic=[10, *[40] * 14, 9000], point=[30] * 15 + [None], perfect=[50] * 16
    )
    portfolio = plant(BATTERY, imbalance={"assumed_spread": {"minimum_eur_mwh": 5}}, reserve={})
    page = render_backfill_report(portfolio, table, ERRORS, simulated=True, remarks={"No calls.": 3})
    text = text_of(page)
    for expected in (
        "15 of 16 days",
        "Realised profit 570 EUR Expected in the morning: 495 EUR",
        "Of perfect day-ahead foresight 76.0%",
        "Gain over point 120 EUR 95% interval:",
        "VaR breached 6.7% 1 of 15 days",
        "Day-ahead market 555 435 735 Reserve 15 15 15",
        "day_ahead_price_eur_mwh 2.50 0.50 75.0%",
        "2024-01-16 point missing_data <script>alert(1)</script>",
        "No calls. (3 days)",
        "Simulated",
        "Assumed",
    ):
        assert expected in text
    assert "<script>alert" not in page
    assert re.findall(r'href="\./([^"]+)"', page)[0] == "stochastic/2024-01-01/report.html"


def test_a_consumer_reads_of_cost(monkeypatch):
    monkeypatch.setattr(Portfolio, "is_consumer", True)
    table = results_table(stochastic=[-120], point=[-130], perfect=[-100])
    text = text_of(render_backfill_report(plant(BATTERY), table, ERRORS))
    assert "Realised cost 120 EUR" in text
    assert "Behind perfect day-ahead foresight 20 EUR Saving over point 10 EUR" in text
    assert "profit" not in text.lower()
