"""The options of `bidflow read` and `api.read_series`, checked."""

from collections.abc import Mapping
from typing import Any

from ..models.errors import InputError
from ..models.portfolio.sources import ReadOptions
from .portfolio_faults import check


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    options, _, faults = check(ReadOptions, {key: value for key, value in given.items() if value is not None})
    if options is None:
        raise InputError("\n".join(f"{place[0]}: {cause}" if place else cause for place, cause in faults))
    return options
