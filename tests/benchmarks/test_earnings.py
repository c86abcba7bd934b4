import pytest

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


def test_runs_are_compared_on_the_days_that_all_of_them_settled(benchmark):
    table = results_table(one=[10, 10, 10], two=[12, 15, 99], perfect=[20, 20, 20]).assign(cause="No prices.")
    table.loc[(table["strategy"] == "one") & (table["day"] == table["day"].max()), "status"] = "missing_data"
    text = __import__("auctions")._compared("Case", dict(list(table.groupby("strategy"))))
    assert "| one | 2 | 20 | 50.0% |" in text and "| two | 2 | 27 | 67.5% | 7 |" in text
    assert f"{table['day'].max()} is not counted: No prices." in text
