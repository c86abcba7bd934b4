"""Made-up rows of a backfill's results.csv."""

import datetime as dt

import pandas as pd

from bidflow.tasks.backfill.results import COLUMNS


def results_table(cause="no prices", **profits_eur):
    """Each strategy's daily profits from 1 January 2024, with None for a day that it did not settle."""
    rows = []
    for strategy, daily_eur in profits_eur.items():
        for offset, eur in enumerate(daily_eur):
            row = {"status": "missing_data", "cause": cause}
            if eur is not None:
                row = dict.fromkeys(COLUMNS, 0.0) | {
                    "status": "settled",
                    "cause": "",
                    "no_result": "",
                    "described_profit_eur": eur,
                }
                row |= {"realised_profit_eur": eur, "day_ahead_cash_eur": eur - 1, "reserve_cash_eur": 1}
                row |= {"expected_profit_eur": 33, "var_eur": 20, "deviation_mwh": 1, "delivered_mwh": 4}
            rows.append(row | {"day": str(dt.date(2024, 1, 1) + dt.timedelta(offset)), "strategy": strategy})
    return pd.DataFrame(rows, columns=COLUMNS).sort_values("day", kind="stable", ignore_index=True)
