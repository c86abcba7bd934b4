"""Fast forward selection (Heitsch and Römisch 2003, doi:10.1023/A:1021805924152), in Euclidean distance."""

import numpy as np

from ..arrays import Floats, Ints

_BLOCK_CELLS = 60_000  # distances held at once, so that they stay in the processor's cache


def fast_forward(paths: Floats, keep: int, probability: Floats | None = None) -> tuple[Ints, Floats]:
    """The rows of [path, period] `paths` to keep, in the order chosen, and the probability that each gathers.

    Each step keeps the path u with the least cost[u] = sum over k of p[k] x min(distance[k, u], nearest[k]), where
    nearest[k] is path k's distance to those already kept. A step changes nearest[k] for few k, so only their terms
    are recomputed and the matrix of all distances is never held. Fewer than `keep` come back if fewer are distinct.
    """
    count = len(paths)
    weight = np.full(count, 1 / count) if probability is None else probability
    centred = paths - paths.mean(axis=0)
    squares, ones = np.square(centred).sum(axis=1, keepdims=True), np.ones((count, 1))
    # left @ right is |a|^2 + |b|^2 - 2 a.b, the squared distance.
    left, right = np.hstack([centred, squares, ones]), np.vstack([-2 * centred.T, ones.T, squares.T])
    block_rows = max(1, _BLOCK_CELLS // count)

    def blocks(rows: Ints) -> list[Ints]:
        return [rows[start : start + block_rows] for start in range(0, len(rows), block_rows)]

    def distances(rows: Ints) -> Floats:
        squared = left[rows] @ right
        return np.sqrt(np.abs(squared, out=squared), out=squared)

    cost = np.zeros(count)
    for rows in blocks(np.arange(count)):
        cost += weight[rows] @ distances(rows)

    kept: list[int] = []
    nearest, owner = np.full(count, np.inf), np.zeros(count, dtype=np.int64)
    while True:
        chosen = int(np.argmin(np.where(nearest > 0, cost, np.inf)))
        to_chosen = np.linalg.norm(paths - paths[chosen], axis=1)
        closer = np.flatnonzero(to_chosen < nearest)
        owner[closer] = len(kept)
        kept.append(chosen)
        if len(kept) == keep or not np.minimum(nearest, to_chosen).any():
            return np.array(kept), np.bincount(owner, weight, len(kept)).astype(np.float64)
        for rows in blocks(closer):
            # min(d, old) - min(d, new) = clip(d, new, old) - new
            apart = distances(rows)
            np.clip(apart, to_chosen[rows, None], nearest[rows, None], out=apart)
            cost -= weight[rows] @ apart - weight[rows] @ to_chosen[rows]
        nearest[closer] = to_chosen[closer]
