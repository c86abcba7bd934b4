import pytest

from bidflow.models.settlement.earnings import earnings, same_days
from support.results import results_table
from support.scripts import ROOT


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return __import__("earnings")


def test_no_tuning_day_is_scored(benchmark):
    spans = [(case.scored, case.tuning) for case in benchmark.CASES.values()]
    spans += [benchmark.PRICE_SPANS, benchmark.MAY_SPANS]
    assert all(tuning[1] < scored[0] or tuning[0] > scored[1] for scored, _ in spans for _, tuning in spans)


@pytest.mark.parametrize(
    ("case", "own_eur", "point_eur", "minutes", "verdicts"),
    [
        # Share of perfect, against point, deviation, expected, VaR, time.
        ("battery", 35.3, 34.6, 19, [False, True, False, True, True, True]),
        ("battery", 36.1, 35.5, 21, [True, False, False, True, True, False]),
        ("hybrid", 40, 40, 1, [True, False, False, True]),
        ("farm", 41, 39, None, [True, False, True, None]),
    ],
)
def test_verdicts_follow_from_the_results(benchmark, case, own_eur, point_eur, minutes, verdicts):
    profits = {"stochastic": [19, *[own_eur] * 19], "point": [point_eur] * 20, "perfect": [40] * 20}
    totals = earnings(same_days(results_table(**profits), list(profits)))
    usage = minutes and benchmark.Usage(seconds=60 * minutes)
    assert [met for _, _, met in benchmark.targets(benchmark.CASES[case], totals, usage)] == verdicts
