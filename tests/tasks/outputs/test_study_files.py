import csv

from bidflow.models.studies.figures import Figures
from bidflow.models.studies.setting import Setting
from bidflow.models.studies.sweep import Sweep, Swept
from bidflow.tasks.outputs.study_files import Context, results_csv, sweep_table
from bidflow.tasks.reports.sweep import render_sweep_report
from support.cases import HOURLY, THERMAL, portfolio_of


def test_swept_text_stays_text_and_numbers_stay_numbers():
    setting = Setting.parse("reserve.up_calls==1+1,<script>,-5")
    figures = Figures(100.004, 0.01, 90, 5, 0, 50, 60, 70, 0, 12)
    sweep = Sweep(setting, [Swept(text, figures) for text in setting.texts])
    context = Context(portfolio_of(THERMAL), HOURLY, False, {}, [], [])

    rows = list(csv.DictReader(results_csv(sweep_table(sweep), context).splitlines()))
    assert [row["value"] for row in rows] == ["'=1+1", "<script>", "-5"]
    assert (rows[0]["planned_profit_eur"], rows[0]["scenarios"]) == ("100.0", "12")
    report = render_sweep_report(sweep, context)
    assert "&lt;script&gt;" in report
    assert "<script>" not in report
