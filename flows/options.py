"""The arguments and options that several commands share."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated

import typer

FIRST_YEAR, LAST_YEAR = 2000, 2100
DEFAULT_OUT = Path("out")


def parse_day(text: str) -> dt.date:
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            raise ValueError("write it as YYYY-MM-DD")
        day = dt.date.fromisoformat(text)
    except ValueError as error:
        raise typer.BadParameter(f"{text!r} is not a day: {error}.") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise typer.BadParameter(f"{text} is outside the years {FIRST_YEAR} to {LAST_YEAR}.")
    return day


def day_option(flag: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(flag, parser=parse_day, metavar="DAY", help=help, show_default=False)


PortfolioFile = Annotated[Path, typer.Argument(metavar="PORTFOLIO", help="The portfolio's TOML file.")]
OpenDay = Annotated[
    dt.date | None, day_option("--day", "Delivery day, YYYY-MM-DD. By default, the next one whose gate is open.")
]
FirstDay = Annotated[dt.date, day_option("--from", "The first delivery day, YYYY-MM-DD.")]
LastDay = Annotated[dt.date, day_option("--to", "The last delivery day, included.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for results and the store.")]
Data = Annotated[
    list[Path] | None,
    typer.Option("--data", metavar="FILE", help="Use only this file, and no network. Repeat it for more files."),
]
Simulated = Annotated[bool, typer.Option("--simulated", help="Run on the simulated market.")]
