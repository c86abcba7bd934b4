"""Times fast forward selection against the `scenarioreducer` package with numba, on the same paths.

python benchmarks/reduction.py
"""

from __future__ import annotations

import argparse
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from ScenarioReducer import Fast_forward
from threadpoolctl import threadpool_limits

from bidflow.models.arrays import Floats
from bidflow.models.scenarios.reduction import fast_forward

Reducer = Callable[[Floats, int], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Reduction:
    cpu_s: float
    peak_mb: float  # of the arrays that Python sees, so the peer's is a lower bound
    paths: Floats
    probability: Floats


def _ours(paths: Floats, keep: int) -> tuple[Floats, Floats]:
    kept, probability = fast_forward(paths, keep)
    return paths[kept], probability


def _peer(paths: Floats, keep: int) -> tuple[Floats, Floats]:
    kept, probability = Fast_forward(paths.T, np.full(len(paths), 1 / len(paths))).reduce(2, keep)
    return kept.T, probability


def _measure(reduce: Reducer, paths: Floats, keep: int) -> Reduction:
    reduce(paths[:50], 5)  # numba compiles here, outside the timing
    start = time.process_time()
    kept, probability = reduce(paths, keep)
    cpu_s = time.process_time() - start
    tracemalloc.start()
    reduce(paths, 2)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return Reduction(cpu_s, peak_mb, kept, probability)


def compare_reduction(count: int = 5000, keep: int = 100) -> tuple[Reduction, Reduction, bool]:
    """Ours, the peer's, and whether they keep the same paths in the same order with the same probabilities."""
    paths = 60 + np.random.default_rng(0).normal(0, 4, (count, 24)).cumsum(axis=1)
    with threadpool_limits(1):
        ours, peer = _measure(_ours, paths, keep), _measure(_peer, paths, keep)
    return ours, peer, np.array_equal(ours.paths, peer.paths) and np.allclose(ours.probability, peer.probability)


def main() -> None:
    parser = argparse.ArgumentParser(description="Times fast forward selection against scenarioreducer.")
    parser.add_argument("--paths", type=int, default=5000)
    parser.add_argument("--keep", type=int, default=100)
    arguments = parser.parse_args()
    ours, peer, same = compare_reduction(arguments.paths, arguments.keep)
    for name, result in (("bidflow", ours), ("scenarioreducer", peer)):
        print(f"{name:16}{result.cpu_s:6.2f} s of CPU{result.peak_mb:7.0f} MB")
    print(f"{peer.cpu_s / ours.cpu_s:.0f} times faster, with {'the same' if same else 'A DIFFERENT'} selection")
    raise SystemExit(not same)


if __name__ == "__main__":
    main()
