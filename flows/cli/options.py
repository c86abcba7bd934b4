"""The arguments and options that several commands share."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from ...models.errors import InputError
from ...tasks.config.typed import parse_day

DEFAULT_OUT = Path("out")


def _day(text: str) -> dt.date:
    try:
        return parse_day(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def day_option(flag: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(flag, parser=_day, metavar="DAY", help=help, show_default=False)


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
ClearedFiles = Annotated[
    list[Path] | None,
    typer.Option("--cleared", metavar="FILE", help="One of OMIE's programme files. Repeat it for more files."),
]
StateFile = Annotated[
    Path | None, typer.Option("--state", metavar="FILE", help="The assets' measured state at the start of the day.")
]
