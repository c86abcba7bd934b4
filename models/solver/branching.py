"""Best-first branching on the warm relaxation.

When a large model has only a few fractional decisions, this closes the gap in less time than a general solver takes
to get through its first node.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from .rounding import WHOLE

Fixed = dict[int, float]
Relax = Callable[[Fixed], tuple[float, Floats] | None]
"""Fixed binaries -> the relaxation's objective and the binaries' values, or None if it cannot beat the best answer."""


@dataclass(order=True)
class _Node:
    rank: float
    fixed: Fixed = field(compare=False)
    values: Floats = field(compare=False)


def falling_bounds(relax: Relax, objective: float, values: Floats) -> Iterator[float]:
    """Branches on the node with the highest bound, and gives the bound on the whole model after each branching."""
    nodes = [_Node(-objective, {}, values)]
    # What moving each binary by 1, down or up, has cost so far. One that was never tried goes first.
    loss, tries = np.zeros((2, len(values))), np.zeros((2, len(values)))
    while nodes:
        node = heapq.heappop(nodes)
        distance = np.array([node.values, 1 - node.values])
        is_open = distance.min(axis=0) > WHOLE
        if not is_open.any():
            return
        rate = np.where(tries > 0, loss / np.maximum(tries, 1), 2 * loss.sum() / max(tries.sum(), 1))
        binary = int(np.where(is_open, (distance * (rate + WHOLE)).prod(axis=0), -1).argmax())
        for side in (0, 1):
            fixed = {**node.fixed, binary: float(side)}
            if solved := relax(fixed):
                loss[side, binary] += max(-node.rank - solved[0], 0) / distance[side, binary]
                tries[side, binary] += 1
                heapq.heappush(nodes, _Node(-solved[0], fixed, solved[1]))
        yield -nodes[0].rank if nodes else -np.inf
