"""The speed benchmark's cases. Each yields rows: what was measured, its figure, the one beside it, and their ratio."""

from __future__ import annotations

import datetime as dt
import gzip
import statistics
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path

from speed_portfolios import Table, example, none_alike, with_branches, with_scenarios
from speed_runs import BIDFLOW, Failed, Figures, Instance, Runner

Row = tuple[str, str, str, str]
FLEET = "wind-thermal-storage"
REAL_FILE, WINTER_DAY, NEGATIVE_DAY = "all_markets_2024_2026.csv.gz", "2025-12-04", "2026-03-29"
NEGATIVE_DEADLINE_S = 60
_COMPUTING = ("forecast", "sample", "optimise", "risk")


def compared(what: str, own: Figures, other: Figures | None, key: str = "seconds", unit: str = "s") -> Row:
    """A baseline that was stopped would have taken longer."""

    def text(figures: Figures) -> str:
        gap = f", gap {figures['gap']:.2%}" if "gap" in figures and key == "seconds" else ""
        return f"{figures[key]:,.1f} {unit}{gap}" + ", stopped" * bool(figures.get("stopped"))

    if other is None:
        return what, text(own), "", ""
    return what, text(own), text(other), f"{'at least ' * bool(other.get('stopped'))}{other[key] / own[key]:.1f}"


def _portfolio(run: Runner, name: str, **scenarios: int) -> Table:
    portfolio = tomllib.loads((Path(__file__).parent / "portfolios" / f"{name}.toml").read_text())
    return with_scenarios(portfolio, **({"paths": 2, "draws": 2} if run.quick else scenarios))


def _real(run: Runner) -> Path:
    if run.real_data is None:
        raise Failed("set BIDFLOW_REAL_DATA to the folder of real Spanish data")
    return run.real_data / REAL_FILE


def _example(run: Runner, name: str) -> Table:
    if not run.quick:
        return example(name)
    return with_branches(example(name), 1, day_ahead=2, samples=200) | {"solver": {"gap": 0.05}}


def _solar_bid(run: Runner) -> Figures:
    instance = run.instance("solar", _portfolio(run, "solar-battery"), WINTER_DAY, data=[_real(run)])
    bid = run.command("bid" + ", with a server running" * bool(run.api_url), instance, "bid")
    return bid | {"outside_s": bid["seconds"] - sum(bid["stages_s"][stage] for stage in _COMPUTING)}


def solar(run: Runner) -> Iterator[Row]:
    bids = run.and_baseline(_solar_bid)
    yield compared(f"`bid`, `solar-battery.toml`, {WINTER_DAY}", *bids)
    yield compared("Its time outside forecasting, solving and risk", *bids, "outside_s")
    with run.with_server() as served:
        yield compared("The same with a server running", *served.and_baseline(_solar_bid), "outside_s")


def hybrid(run: Runner) -> Iterator[Row]:
    def bid(one: Runner) -> Figures:
        return one.command("bid", one.instance("hybrid", _portfolio(one, "hybrid"), simulated=True), "bid")

    yield compared(f"`bid`, `hybrid.toml`, simulated {run.day}", *run.and_baseline(bid))


def backfill(run: Runner) -> Iterator[Row]:
    days = 2 if run.quick else 30

    def month(one: Runner) -> Figures:
        instance = one.instance("solar", _portfolio(one, "solar-battery"), "2025-12-01", data=[_real(one)])
        return one.backfill("backfill", instance, f"2025-12-{days:02}")

    months = run.and_baseline(month)
    yield compared(f"`backfill`, `solar-battery.toml`, `stochastic`, {days} days from 2025-12-01", *months)
    yield *compared("What it earned", *months, "realised_eur", "EUR")[:3], ""


def negative_prices(run: Runner) -> Iterator[Row]:
    def bid(one: Runner) -> Figures:
        portfolio = _portfolio(one, "battery", paths=80) | {"solver": {"deadline_s": NEGATIVE_DEADLINE_S}}
        try:
            return one.command("bid", one.instance("battery", portfolio, NEGATIVE_DAY, data=[_real(one)]), "bid")
        except Failed as error:
            if "deadline" not in str(error):
                raise
            return {"seconds": NEGATIVE_DEADLINE_S, "stopped": True}

    yield compared(f"`bid`, `battery.toml` with 80 paths, {NEGATIVE_DAY}", *run.and_baseline(bid))


def _middle_cap_kg(uncapped: Figures) -> float:
    """Every unit starts off, so the front runs from the uncapped plan's emissions down to none."""
    return float(f"{uncapped['emissions_kg'] / 2:.2g}")


def _front(run: Runner, what: str, instance: Instance, against: str) -> Row:
    points = 2 if run.quick else 10
    whole = run.command("frontier", instance, "frontier", f"--against={against}", f"--points={points}")
    return compared(f"`frontier`, {what}, {points} points against {against}", whole, None)


def _against_plain(run: Runner, what: str, portfolio: Table) -> Iterator[Row]:
    instance = run.instance("fleet", portfolio | {"solver": {"gap": 0.005}})
    fingerprint, free = run.sample(instance)["fingerprint"], run.ours("one solve", instance)
    yield compared(f"{what}, one point, against the plain path", free, run.plain("plain", instance, fingerprint, None))
    cap_kg = _middle_cap_kg(free)
    capped = run.ours("one solve, capped", instance, cap_kg), run.plain("plain, capped", instance, fingerprint, cap_kg)
    yield compared(f"The same, capped at {cap_kg:,.0f} kg", *capped)


def fleet(run: Runner) -> Iterator[Row]:
    yield from _against_plain(run, f"`{FLEET}`", _example(run, FLEET))
    yield _front(
        run, f"`{FLEET}`", run.instance("front", _example(run, FLEET) | {"solver": {"gap": 0.005}}), "emissions"
    )


def unalike(run: Runner) -> Iterator[Row]:
    return _against_plain(run, "That fleet with no two units alike", none_alike(_example(run, FLEET)))


def large_tree(run: Runner) -> Iterator[Row]:
    small = run.instance("small", _example(run, FLEET))
    run.sample(small)
    cap_kg = _middle_cap_kg(run.job("ours", instance=small.saved))

    def point(one: Runner) -> Figures:
        large = one.instance("large", with_branches(_example(one, FLEET), 2 if one.quick else 10))
        sampled, solved = one.sample(large), one.ours("one solve, capped", large, cap_kg)
        seconds, peak_mb = sampled["process_s"] + solved["process_s"], max(sampled["peak_mb"], solved["peak_mb"])
        return sampled | solved | {"seconds": seconds, "peak_mb": peak_mb}

    points = run.and_baseline(point)
    yield compared(f"`{FLEET}` at {points[0]['scenarios']:,} scenarios, capped: sampled and solved", *points)
    yield compared("Its peak memory", *points, "peak_mb", "MB")


def csp(run: Runner) -> Iterator[Row]:
    yield _front(run, "`hybrid-csp`", run.instance("csp", _example(run, "hybrid-csp")), "cvar")


def many_assets(run: Runner) -> Iterator[Row]:
    def solve(name: str, copies: int) -> Figures:
        instance = run.instance(name, none_alike(_portfolio(run, "hybrid"), copies), simulated=True)
        run.sample(instance)
        return run.ours(f"one solve, {name} assets", instance)

    copies = 2 if run.quick else 10
    solves = solve("few", 1), solve("many", copies)
    yield compared(f"One solve of `hybrid.toml`, against {copies} times its assets, none alike", *solves)
    yield compared("The memory that it adds", *solves, "added_mb", "MB")


def long_history(run: Runner) -> Iterator[Row]:
    header, *rows = gzip.decompress(_real(run).read_bytes()).decode().splitlines()
    day = dt.date.fromisoformat(WINTER_DAY)

    def bid(days: int) -> Figures:
        first, end, data = str(day - dt.timedelta(days)), str(day + dt.timedelta(1)), run.folder / f"{days}.csv"
        data.write_text("\n".join([header, *(row for row in rows if first <= row < end)]))
        instance = run.instance(f"days-{days}", _portfolio(run, "solar-battery"), WINTER_DAY, data=[data])
        return run.command(f"bid, {days} days of history", instance, "bid")

    bids = bid(33), bid(330)
    yield compared("`bid`, `solar-battery.toml`, on 33 days of history, against 330", *bids)
    yield compared("Its peak memory", *bids, "peak_mb", "MB")


def reduction(run: Runner) -> Iterator[Row]:
    count, keep = (300, 10) if run.quick else (5000, 100)
    found = run.job("reduction", count=count, keep=keep)
    selection = "the same selection" if found["same"] else "another selection"
    what = f"{count:,} paths reduced to {keep}, against `scenarioreducer`, with {selection}"
    yield compared(what, {"seconds": found["ours_s"]}, {"seconds": found["peer_s"]})


def start_up(run: Runner) -> Iterator[Row]:
    def median(one: Runner) -> Figures:
        return {"ms": 1000 * statistics.median(one.process([*BIDFLOW, "--help"])["process_s"] for _ in range(5))}

    yield compared("`bidflow --help`", *run.and_baseline(median), "ms", "ms")


def pypsa(run: Runner) -> Iterator[Row]:
    saved, count = str(run.folder / "storage.pickle"), 5 if run.quick else 500
    run.job("sample_storage", instance=saved, count=count)
    solves = run.keep("one solve", run.job("ours", instance=saved)), run.keep("PyPSA", run.job("pypsa", instance=saved))
    yield compared(f"Wind and storage, {count} scenarios, one solve, against PyPSA", *solves)
    yield *compared("Their profits", *solves, "objective_eur", "EUR")[:3], ""


CASES: dict[str, Callable[[Runner], Iterator[Row]]] = {
    case.__name__.replace("_", "-"): case
    for case in (
        *(solar, hybrid, backfill, negative_prices, fleet, unalike, large_tree),
        *(many_assets, long_history, csp, reduction, start_up, pypsa),
    )
}
