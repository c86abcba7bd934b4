"""The speed benchmark's cases. Each yields its targets, judged on what it measured."""

from __future__ import annotations

import statistics
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path

from speed_portfolios import Table, example, none_alike, with_branches, with_scenarios
from speed_runs import BIDFLOW, Failed, Figures, Instance, Runner

Target = tuple[str, str, bool | None]  # what is asked, the result, and whether it is met (None: not shown either way)
FLEET = "wind-thermal-storage"
SUNNY_DAY = "2025-05-14"  # the solar block has more to decide, which makes a harder model
REAL_DAY, REAL_FILE = "2018-09-19", "spain_2015_2018.csv.gz"


def faster_than_plain(what: str, least: float, point_s: float, plain: Figures) -> Target:
    """A plain solve that was stopped would have taken longer, so it can show a target met but never missed."""
    times, stopped = plain["seconds"] / point_s, plain["stopped"]
    result = (
        f"{'at least ' * stopped}{times:.1f} times: {point_s:.1f} s a point against "
        f"{plain['seconds']:.0f} s{', stopped at its limit' * stopped}"
    )
    met = None if stopped and times < least else times >= least
    return f"Each point {least:g} times faster than one plain solve {what}", result, met


def _within(what: str, most_s: float, run: Figures) -> Target:
    return f"{what} in {most_s:g} s or less", f"{run['seconds']:.1f} s", run["seconds"] <= most_s


def _gaps(most: float, run: Figures) -> Target:
    return f"Every gap {most:.1%} or less", f"{run['gap']:.3%} at worst", run["gap"] <= most


def _example(run: Runner, name: str) -> Table:
    if not run.quick:
        return example(name)
    small = with_branches(example(name), 1, day_ahead=2, samples=200)
    return small | {"solver": {"gap": 0.05}}


def _front(run: Runner, instance: Instance, against: str) -> Figures:
    points = 2 if run.quick else 10
    label = f"bidflow frontier, {points} points"
    return run.command(label, instance, "frontier", f"--against={against}", f"--points={points}")


def _middle_cap_kg(uncapped: Figures) -> float:
    """Every unit starts off, so the front runs from the uncapped plan's emissions down to none."""
    return float(f"{uncapped['emissions_kg'] / 2:.2g}")


def _against_plain(run: Runner, portfolio: Table, least: float) -> Iterator[Target]:
    instance = run.instance("fleet", portfolio)
    front = _front(run, instance, "emissions")
    yield _gaps(0.01, front)
    fingerprint = run.sample(instance)["fingerprint"]
    cap_kg = _middle_cap_kg(run.ours("bidflow, one solve with no cap", instance))
    capped = f"capped at {cap_kg:,.0f} kg"
    run.ours(f"bidflow, one solve {capped}", instance, cap_kg)
    for what, cap in (("with no cap", None), (capped, cap_kg)):
        plain = run.plain(f"plain, one solve {what}", instance, fingerprint, cap)
        yield faster_than_plain(what, least, front["seconds"] / front["points"], plain)


def front(run: Runner) -> Iterator[Target]:
    """`wind-thermal-storage`, emission front"""
    return _against_plain(run, _example(run, FLEET), 12)


def unalike(run: Runner) -> Iterator[Target]:
    """The same fleet, no two units alike"""
    return _against_plain(run, none_alike(_example(run, FLEET)), 5)


def large_tree(run: Runner) -> Iterator[Target]:
    """`wind-thermal-storage` on a larger tree"""
    small = run.instance("small", _example(run, FLEET))
    run.sample(small)
    cap_kg = _middle_cap_kg(run.job("ours", instance=small.saved))
    large = run.instance("large", with_branches(_example(run, FLEET), 2 if run.quick else 10))
    sampled = run.sample(large)
    solved = run.ours(f"bidflow, one solve capped at {cap_kg:,.0f} kg", large, cap_kg)
    what = f"One point at {sampled['scenarios']:,} scenarios, capped at half the example's uncapped emissions,"
    yield _within(f"{what} sampled and solved", 120, {"seconds": sampled["process_s"] + solved["process_s"]})
    peak_mb = max(sampled["peak_mb"], solved["peak_mb"])
    yield "2 GB or less", f"{peak_mb / 1000:.2f} GB", peak_mb <= 2000
    yield _gaps(0.01, solved)


def csp(run: Runner) -> Iterator[Target]:
    """`hybrid-csp`, CVaR front"""
    return _cvar_front(run, run.day)


def csp_sunny(run: Runner) -> Iterator[Target]:
    """The same on a day in May"""
    return _cvar_front(run, SUNNY_DAY)


def _cvar_front(run: Runner, day: str) -> Iterator[Target]:
    instance = run.instance("csp", _example(run, "hybrid-csp"), day)
    whole = _front(run, instance, "cvar")
    yield _within(f"{whole['points']} points at {whole['scenarios']:,} scenarios", 240, whole)
    yield _gaps(0.001, whole)
    run.sample(instance)
    run.ours("bidflow, one solve", instance)


def _hybrid(run: Runner) -> tuple[Table, Path]:
    if run.real_data is None:
        raise Failed("set BIDFLOW_REAL_DATA to the folder of real Spanish data")
    portfolio = tomllib.loads((Path(__file__).parent / "portfolios" / "hybrid.toml").read_text())
    return with_scenarios(portfolio, paths=2, draws=2) if run.quick else portfolio, run.real_data / REAL_FILE


def _bid(run: Runner, what: str, instance: Instance) -> tuple[Figures, Figures]:
    whole = run.command(f"bidflow bid, {what}", instance, "bid")
    run.sample(instance)
    return whole, run.ours(f"bidflow, one solve, {what}", instance)


def hourly(run: Runner) -> Iterator[Target]:
    """`hybrid.toml`, a real hourly day"""
    portfolio, data = _hybrid(run)
    whole, _ = _bid(run, REAL_DAY, run.instance("hybrid", portfolio, REAL_DAY, data=[data]))
    yield _within(f"The whole `bid` of {whole['periods']} periods", 30, whole)


def quarter_hourly(run: Runner) -> Iterator[Target]:
    """`hybrid.toml`, a simulated quarter-hourly day"""
    whole, _ = _bid(run, run.day, run.instance("hybrid", _hybrid(run)[0], simulated=True))
    if whole["periods"] <= 25:
        raise Failed(f"{run.day} is an hourly day: give a later --day")
    yield _within(f"The whole `bid` of {whole['periods']} periods", 90, whole)


def many_assets(run: Runner) -> Iterator[Target]:
    """`hybrid.toml` with more assets, none alike"""
    portfolio, data = _hybrid(run)
    few, many = len(portfolio["assets"]), none_alike(portfolio, 2 if run.quick else 10)
    count = len(many["assets"])
    small = _bid(run, f"{few} assets", run.instance("few", portfolio, REAL_DAY, data=[data]))
    large = _bid(run, f"{count} assets", run.instance("many", many, REAL_DAY, data=[data]))
    for what, index, key, unit in (
        ("The model's time, less imports,", 1, "seconds", "s"),
        ("The model's memory, less what was in use before,", 1, "added_mb", "MB"),
        ("The whole command's time", 0, "seconds", "s"),
        ("The whole command's memory", 0, "peak_mb", "MB"),
    ):
        before, after = small[index][key], large[index][key]
        cut_short = key == "seconds" and large[index]["stopped"]
        result = f"{'at least ' * cut_short}{after / before:.1f} times: {before:,.1f} to {after:,.1f} {unit}"
        met = None if cut_short and after <= 20 * before else after <= 20 * before
        yield f"{what} grows 20 times at most from {few} to {count} assets", result, met


def reduction(run: Runner) -> Iterator[Target]:
    """Scenario reduction"""
    count, keep = (300, 10) if run.quick else (5000, 100)
    found = run.job("reduction", count=count, keep=keep)
    for label, who in (("bidflow", "ours"), ("scenarioreducer", "peer")):
        run.keep(f"{label}, CPU time and arrays only", {"seconds": found[f"{who}_s"], "peak_mb": found[f"{who}_mb"]})
    selection = "the same selection" if found["same"] else "a different selection"
    yield (
        f"{count:,} paths to {keep}: faster than `scenarioreducer`, with the same selection",
        f"{found['peer_s'] / found['ours_s']:.1f} times faster, with {selection}",
        found["same"] and found["ours_s"] < found["peer_s"],
    )


def start_up(run: Runner) -> Iterator[Target]:
    """`bidflow --help`"""
    seconds = statistics.median(run.process([*BIDFLOW, "--help"])["process_s"] for _ in range(5))
    yield "0.5 s or less", f"{seconds:.2f} s, the median of five", seconds <= 0.5


def pypsa(run: Runner) -> Iterator[Target]:
    """Wind and storage, against PyPSA"""
    saved, count = str(run.folder / "storage.pickle"), 5 if run.quick else 500
    run.job("sample_storage", instance=saved, count=count)
    own = run.keep("bidflow, one solve", run.job("ours", instance=saved))
    peer = run.keep("PyPSA, one solve", run.job("pypsa", instance=saved))
    below = (peer["objective_eur"] - own["objective_eur"]) / abs(own["objective_eur"])
    result = (
        f"{own['objective_eur']:,.2f} EUR in {own['seconds']:.1f} s against "
        f"PyPSA's {peer['objective_eur']:,.2f} EUR in {peer['seconds']:.1f} s"
    )
    yield f"The same objective within our gap, at {count} scenarios", result, -1e-6 <= below <= own["gap"] + 1e-6


CASES: dict[str, Callable[[Runner], Iterator[Target]]] = {
    case.__name__.replace("_", "-"): case
    for case in (
        front,
        unalike,
        large_tree,
        csp,
        csp_sunny,
        hourly,
        quarter_hourly,
        many_assets,
        reduction,
        start_up,
        pypsa,
    )
}
