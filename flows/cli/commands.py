"""The command line: a thin shell on the flows. Imports are late, so that help and mistakes are answered at once."""

import datetime as dt
import enum
import signal
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...models.errors import InputError
from ..support import terminal
from ..support.environment import prepare_environment
from ..support.recap import Recap
from .launch import run_flow
from .options import (
    DEFAULT_OUT,
    ClearedFiles,
    Data,
    FirstDay,
    LastDay,
    OpenDay,
    Out,
    PortfolioFile,
    Simulated,
    StateFile,
    day_option,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


class Strategy(enum.StrEnum):
    stochastic = enum.auto()
    point = enum.auto()
    naive = enum.auto()
    paper = enum.auto()
    perfect = enum.auto()


def main() -> None:
    prepare_environment()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as tidily as for Ctrl-C
    app(prog_name="bidflow")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"bidflow {version('bidflow')}")
        raise typer.Exit


@app.callback()
def _bidflow(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Daily bidding for the Spanish electricity market. Start with `bidflow demo`."""


@app.command()
def demo(day: OpenDay = None, out: Out = DEFAULT_OUT) -> None:
    """Bid a day for a bundled portfolio on a simulated market."""
    from ...tasks.config.examples import example_path

    run_flow("bid", example_path("demo"), day=day, out=out, simulated=True)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for portfolio.toml.")],
    example: Annotated[str, typer.Option(metavar="NAME", help="The example to start from.")] = "default",
) -> None:
    """Write a commented portfolio.toml that runs as it is."""
    import shlex

    from ...tasks.config.examples import example_names, write_example

    with terminal.command():
        path = write_example(example, folder)
        others = ", ".join(name for name in example_names() if name != example)
        notes = [f"Next: bidflow bid {shlex.quote(str(path))}", f"Other examples, for --example: {others}"]
        terminal.show(Recap(f"Wrote {path}", notes=notes))


@app.command()
def check(portfolio: PortfolioFile, out: Out = DEFAULT_OUT, data: Data = None, simulated: Simulated = False) -> None:
    """Report every fault, missing credential and missing series."""
    from ...tasks.config.portfolio_file import load_portfolio

    with terminal.command():
        loaded = load_portfolio(portfolio)
        from ...tasks.inputs.data_check import check_data

        faults, notes = check_data(loaded, portfolio, data=data or (), out=out, simulated=simulated)
        if loaded.omie:
            from ...tasks.omie.set_up import check_set_up

            more_faults, more_notes = check_set_up(loaded, loaded.omie, portfolio)
            faults, notes = faults + more_faults, notes + more_notes
        if faults:
            raise InputError("\n  ".join([f"{portfolio} cannot run yet:", *faults]))
        terminal.show(Recap(f"{portfolio} is ready to run.", notes=notes))


@app.command()
def read(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Any supported data files.")],
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The zone of times that give none.")] = None,
    series: Annotated[
        list[str] | None, typer.Option(metavar="[COLUMN=]NAME", help="Names a series. Repeat it for more.")
    ] = None,
    dates: Annotated[Literal["day-first", "month-first"] | None, typer.Option(help="How to read 01/02.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")] = None,
    duplicates: Annotated[
        Literal["first", "last", "mean"] | None, typer.Option(help="Which of two values for one time to keep.")
    ] = None,
    stamps: Annotated[Literal["start", "end"] | None, typer.Option(help="What a time marks in its interval.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of columns that state none, such as kWh.")] = None,
    energy: Annotated[
        Literal["interval", "counter"] | None, typer.Option(help="Whether energy is per interval or a running total.")
    ] = None,
    weather: Annotated[Literal["observed", "forecast"] | None, typer.Option(help="What a weather file holds.")] = None,
) -> None:
    """Print data files as one series table in CSV, and say how each was understood."""
    with terminal.command():
        from ...tasks.config.typed import read_options
        from ...tasks.readers.files import read_as_csv

        given = {"timezone": timezone, "series": series, "dates": dates, "decimal": decimal}
        given |= {"duplicates": duplicates, "stamps": stamps, "unit": unit, "energy": energy, "weather": weather}
        text, warnings, understood = read_as_csv(files, read_options(given))
        typer.echo(understood, err=True)
        terminal.warn(warnings)
        typer.echo(text, nl=False)


@app.command()
def fetch(portfolio: PortfolioFile, first: FirstDay, last: LastDay, out: Out = DEFAULT_OUT) -> None:
    """Fill the store from the portfolio's sources."""
    run_flow("fetch", portfolio, first=first, last=last, out=out)


@app.command()
def bid(
    portfolio: PortfolioFile,
    day: OpenDay = None,
    out: Out = DEFAULT_OUT,
    data: Data = None,
    simulated: Simulated = False,
    state: StateFile = None,
) -> None:
    """Make, check and publish a day's offers and risk report."""
    run_flow("bid", portfolio, day=day, out=out, data=data, simulated=simulated, state=state)


@app.command()
def rebid(
    portfolio: PortfolioFile,
    day: Annotated[
        dt.date | None, day_option("--day", "Delivery day, YYYY-MM-DD. By default, tomorrow; for auction 3, today.")
    ] = None,
    out: Out = DEFAULT_OUT,
    data: Data = None,
    simulated: Simulated = False,
    auction: Annotated[
        int,
        typer.Option(min=1, max=3, metavar="N", help="The intraday auction. The first also makes the reserve offers."),
    ] = 1,
    skip_missed: Annotated[
        bool, typer.Option("--skip-missed", help="Go on although an earlier auction has no offers.")
    ] = False,
    cleared: ClearedFiles = None,
) -> None:
    """Make an intraday auction's offers, on top of all that has cleared."""
    run_flow(
        "rebid",
        portfolio,
        day=day,
        out=out,
        data=data,
        simulated=simulated,
        auction=auction,
        skip_missed=skip_missed,
        cleared=cleared,
    )


@app.command()
def schedule(
    portfolio: PortfolioFile,
    day: Annotated[
        dt.date | None, day_option("--day", "Delivery day, YYYY-MM-DD. By default, today; from 13:00, tomorrow.")
    ] = None,
    out: Out = DEFAULT_OUT,
    data: Data = None,
    simulated: Simulated = False,
    state: StateFile = None,
    cleared: ClearedFiles = None,
) -> None:
    """Say what each asset should do to deliver all that has cleared."""
    run_flow("schedule", portfolio, day=day, out=out, data=data, simulated=simulated, state=state, cleared=cleared)


@app.command()
def settle(
    portfolio: PortfolioFile,
    day: Annotated[dt.date, day_option("--day", "Delivery day, YYYY-MM-DD.")],
    out: Out = DEFAULT_OUT,
    data: Data = None,
    simulated: Simulated = False,
    state: StateFile = None,
    cleared: ClearedFiles = None,
    meters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Readings in columns <asset>_mw, positive into the grid.")
    ] = None,
) -> None:
    """Settle the published bid against what happened."""
    run_flow(
        "settle",
        portfolio,
        day=day,
        out=out,
        data=data,
        simulated=simulated,
        state=state,
        cleared=cleared,
        meters=meters,
    )


@app.command()
def status(portfolio: PortfolioFile, out: Out = DEFAULT_OUT) -> None:
    """Read OMIE's replies, refresh index.html and say what needs doing."""
    from ...tasks.config.portfolio_file import load_portfolio

    with terminal.command():
        loaded = load_portfolio(portfolio)
        from ..server.session import prefect_session
        from ..support.desk import Desk

        # A notification block is kept on a Prefect server.
        with prefect_session() if loaded.operations.notification_block else nullcontext() as session:
            if session:
                session.wait()
            terminal.show(Desk(loaded, portfolio, out).status())


@app.command()
def backfill(
    portfolio: PortfolioFile,
    first: FirstDay,
    last: LastDay,
    strategy: Annotated[list[Strategy] | None, typer.Option(help="Run only this one. Repeat it for more.")] = None,
    out: Out = DEFAULT_OUT,
    data: Data = None,
    simulated: Simulated = False,
    workers: Annotated[int | None, typer.Option(min=1, max=256, help="Processes. By default, one per core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
) -> None:
    """Bid and settle past days, beside simpler strategies."""
    run_flow(
        "backfill",
        portfolio,
        first=first,
        last=last,
        strategies=[name.value for name in strategy] if strategy else None,
        out=out,
        data=data,
        simulated=simulated,
        workers=workers,
        scheduler=scheduler,
    )


@app.command()
def frontier(
    portfolio: PortfolioFile,
    against: Annotated[Literal["cvar", "emissions", "robustness"], typer.Option(help="What profit is traded against.")],
    points: Annotated[int | None, typer.Option(min=2, metavar="N", help="Points on the front.")] = None,
    day: OpenDay = None,
    out: Out = DEFAULT_OUT,
    data: Data = None,
    simulated: Simulated = False,
    arrangements: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="Also trace a front for these arrangements of compare, or for all."),
    ] = None,
) -> None:
    """Trace a trade-off front and choose a point on it."""
    with terminal.command():
        from ...models.studies.aims import check_front
        from ...models.studies.arrangements import asked_names
        from ...tasks.config.portfolio_file import load_portfolio

        loaded = load_portfolio(portfolio)
        check_front(loaded, against, points)
        asked_names(loaded, arrangements or [])
    where = {"day": day, "out": out, "data": data, "simulated": simulated}
    run_flow("frontier", portfolio, against=against, points=points, arrangements=arrangements, **where)


@app.command()
def compare(
    portfolio: PortfolioFile,
    day: OpenDay = None,
    out: Out = DEFAULT_OUT,
    data: Data = None,
    simulated: Simulated = False,
) -> None:
    """Compare joint with separate bidding."""
    run_flow("compare", portfolio, day=day, out=out, data=data, simulated=simulated)


@app.command()
def sweep(
    portfolio: PortfolioFile,
    setting: Annotated[str, typer.Option("--set", metavar="KEY=V1,V2,...", help="A portfolio key and its values.")],
    day: OpenDay = None,
    out: Out = DEFAULT_OUT,
    data: Data = None,
    simulated: Simulated = False,
    compare: Annotated[bool, typer.Option("--compare", help="Also give joint bidding's gain at each value.")] = False,
) -> None:
    """Vary one portfolio key."""
    with terminal.command():
        from ...models.studies.setting import Setting
        from ...tasks.config.portfolio_file import load_portfolio
        from ...tasks.config.study_inputs import swept_portfolios

        swept_portfolios(load_portfolio(portfolio), Setting.parse(setting))
    run_flow("sweep", portfolio, setting=setting, day=day, out=out, data=data, simulated=simulated, compare=compare)


@app.command()
def reproduce(
    folder: Annotated[Path, typer.Argument(metavar="DAY_FOLDER", help="A published day's folder.")],
) -> None:
    """Rebuild a published day from its record and compare the offers."""
    with terminal.command():
        from .reproduce import reproduce

        terminal.show(reproduce(folder))


@app.command()
def serve(
    portfolios: Annotated[list[Path], typer.Argument(metavar="PORTFOLIO...", help="The portfolios to serve.")],
    out: Out = DEFAULT_OUT,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="The UI's port on this machine.")] = None,
    data: Data = None,
    simulated: Simulated = False,
) -> None:
    """Run the Prefect server, UI and schedules on this machine."""
    with terminal.command():
        from ..server.serve import serve

        serve(portfolios=portfolios, out=out, port=port, data=data, simulated=simulated)
