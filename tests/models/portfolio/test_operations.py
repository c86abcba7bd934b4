import pytest
from pydantic import ValidationError

from bidflow.models.portfolio.operations import Operations


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bid_time": "11:50"}, "after cut_off_time"),
        ({"cut_off_time": "12:00"}, "not before the 12:00 gate"),
        ({"rebid_time": "11:00"}, "not after the 12:00 gate"),
        ({"bid_time": 11}, "time of day"),
        ({"bid_time": "11:05+02:00"}, "without seconds or an offset"),
        ({"settle_time": "02:30"}, "clocks change"),
        ({"webhook_env": "http://127.0.0.1/hook"}, "pattern"),
        ({"notification_block": "desk"}, "pattern"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        Operations(**keys)


def test_the_webhooks_address_is_in_no_dump():
    operations = Operations(webhook_url="http://127.0.0.1/s3cret")
    assert "s3cret" not in f"{operations!r} {operations} {operations.model_dump_json()}"
