"""The three studies, as a user runs them."""

import json

import pandas as pd
import pytest

from support.commands import run

DAY = "2025-03-12"
PORTFOLIO = """
name = "Río 1"
simulation = {}
scenarios = { paths = 4, draws = 2 }
frontier = { points = 3 }

[[sites]]
name = "home"
latitude = 41.6
longitude = -1.1

[[assets]]
name = "wind"
kind = "wind"
site = "home"
capacity_mw = 60

[[assets]]
name = "gas"
kind = "thermal"
max_mw = 40
cost = { linear_eur_mwh = 20, quadratic_eur_mw2h = 0.2 }
emissions_kg.co2.per_mwh = 400
"""


@pytest.fixture
def portfolio(tmp_path):
    path = tmp_path / "portfolio.toml"
    path.write_text(PORTFOLIO, encoding="utf-8")
    return path


def study(name, portfolio, *options):
    ran = run(name, portfolio, *options, "--day", DAY, "--out", portfolio.parent)
    folder = portfolio.parent / "Río 1" / name
    results, report = pd.read_csv(folder / "results.csv"), (folder / "report.html").read_text(encoding="utf-8")
    assert "SIMULATED" in ran.stdout
    assert set(results["marks"]) == {"simulated"}
    assert "Simulated" in report
    assert "<svg" in report
    return results, json.loads((folder / "summary.json").read_text(encoding="utf-8")), folder


def test_the_front_is_published_with_the_offers_that_the_daily_bid_then_makes(prefect_server, portfolio):
    portfolio.write_text(
        PORTFOLIO.replace("points = 3 }", 'points = 3, daily_bid = "emissions" }\nimbalance.spread_weight = 1'), "utf-8"
    )
    results, summary, folder = study("frontier", portfolio, "--against", "emissions", "--arrangements", "joint")
    assert list(results)[:5] == ["point", "planned_profit_eur", "gap", "chosen", "emissions_kg"]
    assert results["chosen"].tolist() == [False, True, False]
    assert (results[["planned_profit_eur", "emissions_kg"]].diff()[1:] < 0).all(axis=None)
    assert summary["planned_profit_eur"] == results["planned_profit_eur"][1]
    assert results["expected_emissions_kg"].notna().tolist() == [False, True, False]
    assert results["expected_emissions_kg"][1] == pytest.approx(results["emissions_kg"][1], rel=0.05)

    fronts, commitment = pd.read_csv(folder / "fronts.csv"), pd.read_csv(folder / "commitment.csv")
    assert fronts["arrangement"].tolist() == ["joint"] * 3
    assert fronts["planned_profit_eur"].tolist() == results["planned_profit_eur"].tolist()
    assert commitment.groupby(["point", "asset"]).size().to_dict() == {(point, "gas"): 24 for point in (1, 2, 3)}
    by_point = pd.read_csv(folder / "point_offers.csv", index_col="point")
    assert by_point.loc[2].reset_index(drop=True).equals(pd.read_csv(folder / "offers.csv"))

    run("bid", portfolio, "--day", DAY, "--out", portfolio.parent)
    assert (folder.parent / DAY / "offers.csv").read_bytes() == (folder / "offers.csv").read_bytes()


def test_compare_gives_each_arrangement_and_the_values_of_information(prefect_server, portfolio):
    results, summary, folder = study("compare", portfolio)
    figures = ["planned_profit_eur", "gap", "expected_profit_eur", "imbalance_cost_eur", "emissions_kg", "cvar_eur"]
    assert list(results)[:7] == ["arrangement", *figures]
    assert results["arrangement"].tolist() == ["separate", "netted", "joint"]
    assert results["planned_profit_eur"].is_monotonic_increasing
    by_technology = pd.read_csv(folder / "technologies.csv").groupby("arrangement", sort=False)["expected_profit_eur"]
    assert by_technology.sum().tolist() == pytest.approx(results["expected_profit_eur"].tolist(), abs=0.03)
    assert summary["value_of_stochastic_solution"]["eur"] > 0
    assert summary["value_of_perfect_information"]["eur"] > 0


def test_a_sweep_goes_on_past_a_value_with_no_schedule(prefect_server, portfolio):
    portfolio.write_text(PORTFOLIO + "min_mw = 20\nmust_run = true\n", encoding="utf-8")
    results, summary, _ = study("sweep", portfolio, "--set", "grid.max_export_mw=10,100", "--compare")
    assert results["value"].tolist() == [10, 100]
    assert results["status"].tolist() == ["infeasible", "solved"]
    assert results["expected_profit_eur"].isna().tolist() == [True, False]
    assert results["joint_gain_eur"][1] >= 0
    assert (results[["profit_sd_eur", "emissions_sd_kg", "solve_s"]] > 0).sum(axis=1).tolist() == [0, 3]
    assert "At 10: " in summary["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("frontier", "--against", "robustness"), "has no load"),
        (("frontier", "--against", "cvar", "--points", "1000"), "2 to 50 points"),
        (("frontier", "--against", "cvar", "--arrangements", "no_reserve"), "It has separate, netted, joint"),
        (("sweep", "--set", "assets.gas.max_wm=1,2"), "did you mean 'max_mw'"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(portfolio, arguments, cause):
    ran = run(arguments[0], portfolio, *arguments[1:], "--out", portfolio.parent, status=2)
    assert cause in ran.stderr
    assert list(portfolio.parent.iterdir()) == [portfolio]
