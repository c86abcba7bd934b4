"""Which days are made again, what they start from, and what results.csv then holds."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bidflow.models.errors import BidflowError, InputError
from bidflow.tasks.backfill import fingerprints
from bidflow.tasks.backfill.day import DayResult, failure
from bidflow.tasks.backfill.fingerprints import code_fingerprint
from support.backfills import DAYS, SMALL, Plant

INITIAL = {"wind": {}, "battery": {"energy_mwh": 20}}


def bookkeeping_day(job):
    """Stands in for the solves. A day ends 1 MWh above its true start, and was expected to end 0.5 MWh above it."""
    results = {}
    for strategy, start in job.starts.items():
        level_mwh = start.true["battery"]["energy_mwh"]
        projected, end = ({"wind": {}, "battery": {"energy_mwh": level_mwh + mwh}} for mwh in (0.5, 1))
        settlement = {"projected_end_state": projected, "end_state": end, "cash_eur": {}, "forecast_errors": {}}
        settlement |= {"deviation_mwh": 0, "delivered_mwh": 0}
        summary = {"status": "settled", "cause": "", "warnings": [], "notes": [], "settlement": settlement}
        results[strategy] = DayResult(summary | {"realised_profit_eur": level_mwh}, {"delivery.csv": "rows"})
    return results


class Books(Plant):
    def run(self, first=DAYS[0], last=DAYS[-1], run_day=bookkeeping_day, **options):
        return super().run(first, last, run_day=run_day, **options)

    def started_from(self):
        return {(row["day"], row["strategy"]): float(row["realised_profit_eur"] or "nan") for row in self.results()}


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.setattr("bidflow.tasks.backfill.results.render_backfill_report", lambda *_, **__: "")
    plant = Books(tmp_path)
    assert plant.run() == DAYS
    return plant


def test_a_day_is_bid_from_the_projected_state_and_settled_from_the_true_one_within_a_month(plant):
    starts = [(summary["start_state"], summary["true_start_state"]) for summary in map(plant.summary, DAYS)]
    levels_mwh = [tuple(state["battery"]["energy_mwh"] for state in pair) for pair in starts]
    assert levels_mwh == [(20, 20), (20.5, 21), (21.5, 22), (20, 20), (20.5, 21)]


@pytest.mark.slow
def test_nothing_is_made_again_for_changes_that_no_day_used(plant):
    before = plant.published()
    plant.put("day_ahead_price_eur_mwh", "2024-04-03", 300)
    plant.put("someone_elses_mw", DAYS[1], 5)
    plant.path.write_text(f"# a comment\n{SMALL}\n[operations]\nfallback = true\n")
    assert plant.run() == []
    assert plant.published() == before


@pytest.mark.slow
def test_a_corrected_value_makes_again_only_the_days_that_read_it_and_keeps_their_earlier_version(plant):
    plant.put("farm_mw", "2024-03-31 20:00", 1.23)  # after the gate of 1 April
    assert plant.run() == ["2024-03-31", "2024-04-02"]
    kept = plant.out / "plant" / "earlier" / "backfill" / "point"
    assert sorted(path.name for path in kept.iterdir()) == ["2024-03-31", "2024-04-02"]


@pytest.mark.slow
def test_a_changed_portfolio_makes_its_days_again_and_leaves_the_others_out(plant):
    plant.path.write_text(SMALL.replace("capacity_mw = 30", "capacity_mw = 31"))
    assert plant.run(DAYS[3]) == DAYS[3:]
    assert [row["day"] for row in plant.results()] == DAYS[3:]
    assert plant.last_results.left_out == 3
    assert (plant.backfill / "point" / DAYS[0] / "delivery.csv").exists()


@pytest.mark.slow
def test_changed_code_under_the_same_version_makes_every_day_again(plant, tmp_path, monkeypatch):
    source = tmp_path / "package" / "models" / "assets" / "battery.py"
    source.parent.mkdir(parents=True)
    monkeypatch.setattr(fingerprints, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(fingerprints, "_CODE", ("models/**/*.py",))
    monkeypatch.setattr(fingerprints, "code_fingerprint", code_fingerprint.__wrapped__)
    for text, made in (("LOSS = 1", DAYS), ("LOSS = 1", []), ("LOSS = 2", DAYS)):
        source.write_text(text)
        assert plant.run() == made


@pytest.mark.slow
def test_a_later_first_day_changes_the_starting_states_of_its_month(plant):
    assert plant.run(DAYS[1], DAYS[1]) == [DAYS[1]]
    assert [row["day"] for row in plant.results()] == [DAYS[0], DAYS[1], *DAYS[3:]]  # the 31st began from another state
    assert plant.run(DAYS[1]) == [DAYS[2]]
    assert list(plant.started_from().values()) == [20, 20, 21, 20, 21]


@pytest.mark.slow
def test_runs_of_other_spans_and_strategies_add_up_unless_their_data_differ(plant):
    plant.run(DAYS[3], strategies=["naive"])
    assert set(plant.started_from()) == {(day, "point") for day in DAYS} | {(day, "naive") for day in DAYS[3:]}
    plant.put("farm_mw", f"{DAYS[-1]} 20:00", 1.23)
    plant.run(DAYS[3], strategies=["naive"])
    assert (DAYS[-1], "point") not in plant.started_from()
    plant.run(DAYS[0], DAYS[0])
    assert [key for key in plant.started_from() if key[0] == DAYS[-1]] == [(DAYS[-1], "naive")]


@pytest.mark.slow
def test_a_day_with_missing_data_is_marked_and_the_next_restarts(plant):
    plant.put("farm_mw", f"{DAYS[1]} 20:00", np.nan)
    plant.run()
    rows = plant.results()
    assert [row["status"] for row in rows] == ["settled", "missing_data", "settled", "settled", "settled"]
    assert "farm_mw has no values" in rows[1]["cause"] and f"{DAYS[1]} 20:00" in rows[1]["cause"]
    assert rows[1]["realised_profit_eur"] == ""
    assert not (plant.backfill / "point" / DAYS[1] / "delivery.csv").exists()
    assert plant.summary(DAYS[2])["true_start_state"] == INITIAL
    assert plant.run() == []
    plant.put("farm_mw", f"{DAYS[1]} 20:00", 3)
    assert plant.run() == DAYS[1:]


@pytest.mark.slow
def test_days_past_the_end_of_the_data_do_not_stay_in_later_results(plant):
    plant.run(last="2024-04-06")
    assert [row["status"] for row in plant.results()][-3:] == ["settled", "missing_data", "missing_data"]
    plant.run()
    assert plant.results()[-1]["day"] == "2024-04-04"


@pytest.mark.slow
def test_a_day_that_met_an_error_is_tried_again(plant):
    plant.run(strategies=["naive"], run_day=lambda job: dict.fromkeys(job.starts, failure(KeyError("slip"))))
    assert plant.summary(DAYS[0], "naive")["status"] == "error"
    assert plant.run(strategies=["naive"]) == DAYS


@pytest.mark.slow
def test_a_damaged_day_is_made_again_and_a_newer_format_is_refused(plant):
    (plant.backfill / "point" / DAYS[0] / "delivery.csv").unlink()
    (plant.backfill / "point" / DAYS[3] / "summary.json").write_text('{"format_version": 1, "da')
    assert plant.run() == [DAYS[0], DAYS[3]]
    (plant.backfill / "point" / DAYS[3] / "summary.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="newer bidflow"):
        plant.run()


@pytest.mark.slow
def test_sharing_a_month_s_strategies_among_workers_changes_nothing(plant, tmp_path):
    shared = Books(tmp_path / "shared")
    plant.run(strategies=["point", "naive", "perfect"])
    shared.run(strategies=["point", "naive", "perfect"], workers=4)
    assert shared.published() == plant.published()


@pytest.mark.slow
def test_two_runs_at_once_leave_the_results_of_both(plant, tmp_path):
    both, in_step = Books(tmp_path / "both"), threading.Barrier(2)

    def day_in_step(job):
        in_step.wait(60)
        return bookkeeping_day(job)

    with ThreadPoolExecutor(2) as threads:
        runs = [threads.submit(both.run, strategies=["point", own], run_day=day_in_step) for own in ("naive", "paper")]
        assert all(len(run.result()) == 2 * len(DAYS) for run in runs)
    plant.run(strategies=["naive", "paper"])
    assert both.published() == plant.published()


def test_a_pattern_that_matches_no_source_file_is_an_error(monkeypatch):
    monkeypatch.setattr(fingerprints, "_CODE", (*fingerprints._CODE, "tasks/moved/*.py"))
    with pytest.raises(BidflowError, match="tasks/moved"):
        fingerprints.code_fingerprint.__wrapped__()
