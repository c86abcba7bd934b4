"""The measurements that speed.py takes, each in a process of its own: speed_jobs.py JOB ARGUMENTS_JSON RESULT_FILE

Jobs import what they need themselves, so that one library's memory does not count against another.
"""

from __future__ import annotations

import datetime as dt
import hashlib
import json
import pickle
import resource
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import psutil

from bidflow.flows.support.environment import prepare_environment

Figures = dict[str, Any]


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def _save(instance: str, portfolio: Any, scenarios: Any) -> Figures:
    Path(instance).write_bytes(pickle.dumps((portfolio, scenarios)))
    digest = hashlib.sha256(portfolio.model_dump_json(include={"assets", "reserve"}).encode())
    for values in (scenarios.probability, *(scenarios.values[name] for name in sorted(scenarios.values))):
        digest.update(values.tobytes())
    return {"scenarios": len(scenarios), "fingerprint": digest.hexdigest()}


def _load(instance: str) -> tuple[Any, Any]:
    return pickle.loads(Path(instance).read_bytes())


def sample(instance: str, portfolio: str, day: str, data: list[str], simulated: bool) -> Figures:
    """Saves the scenarios that a command would optimise on."""
    from bidflow.models.forecast.build import make_forecast
    from bidflow.models.inputs.gate import known_at_gate
    from bidflow.tasks.config.portfolio_file import load_portfolio
    from bidflow.tasks.inputs.loading import load_inputs

    path, date = Path(portfolio), dt.date.fromisoformat(day)
    loaded, files = load_portfolio(path), [Path(file) for file in data]
    inputs = load_inputs(loaded, path, date, date, data=files, simulated=simulated, out=path.parent, offline=True)
    delivery = inputs.day(date)
    known = known_at_gate(inputs.as_of(delivery.gate), loaded, delivery).table
    return _save(instance, loaded, make_forecast(loaded, known, delivery).scenarios())


def sample_storage(instance: str, count: int) -> Figures:
    from speed_peer import storage_case

    return _save(instance, *storage_case(count))


def ours(instance: str, cap_kg: float | None = None) -> Figures:
    """One cold solve. `added_mb` is the peak less what the imports and the scenarios had taken."""
    from bidflow.models.planning.plan import Planner
    from bidflow.models.planning.problem import Goal

    portfolio, scenarios = _load(instance)
    goal = None if cap_kg is None else Goal({"profit": 1.0}, at_most={"emissions": cap_kg})
    before_mb, began = psutil.Process().memory_info().rss / 1e6, perf_counter()
    plan = Planner(portfolio, scenarios, portfolio.initial_states()).solve(goal)
    return {
        "seconds": perf_counter() - began,
        "added_mb": _peak_mb() - before_mb,
        "build_s": plan.seconds["build"],
        "solve_s": plan.seconds["solve"],
        "objective_eur": plan.planned_profit_eur,
        "gap": float(plan.gap),
        "stopped": bool(plan.deadline_hit),
        "emissions_kg": plan.planned_emissions_kg,
        "columns": len(plan.x),
    }


def plain(instance: str, cap_kg: float | None, limit_s: float) -> Figures:
    from speed_plain import solve_plain

    return solve_plain(*_load(instance), cap_kg, limit_s)


def pypsa(instance: str) -> Figures:
    from speed_peer import solve_pypsa, storage_case

    solve_pypsa(storage_case(2)[1])  # what PyPSA loads on first use stays outside the timing
    return solve_pypsa(_load(instance)[1])


def reduction(count: int, keep: int) -> Figures:
    from reduction import compare_reduction

    own, peer, same = compare_reduction(count, keep)
    return {"ours_s": own.cpu_s, "peer_s": peer.cpu_s, "ours_mb": own.peak_mb, "peer_mb": peer.peak_mb, "same": same}


JOBS = {job.__name__: job for job in (sample, sample_storage, ours, plain, pypsa, reduction)}

if __name__ == "__main__":
    prepare_environment()
    name, arguments, result = sys.argv[1:]
    figures = JOBS[name](**json.loads(arguments))
    Path(result).write_text(json.dumps(figures | {"peak_mb": _peak_mb()}))
