import numpy as np
import pandas as pd

from bidflow.tasks.readers.merging import describe_gaps
from bidflow.tasks.readers.track import Track, as_minutes


def test_a_morning_and_a_day_with_no_result_are_no_gaps_in_the_third_auction():
    times = pd.date_range("2025-11-03", "2025-11-05 23:45", freq="15min", tz="Europe/Madrid")
    is_held = (times.hour >= 12) & (times.day != 4) & (times != times[-2])
    track = Track(as_minutes(times.tz_convert("UTC")), np.full(len(times), 15), np.where(is_held, 50.0, np.nan))
    assert describe_gaps("intraday_3_price_eur_mwh", track) == [
        "intraday_3_price_eur_mwh is blank on 1 whole day, taken to have had no result: the first is 2025-11-04.",
        "intraday_3_price_eur_mwh is missing 1 period: 2025-11-05 23:30+01:00.",
    ]
    assert describe_gaps("intraday_3_no_result", track) == []
