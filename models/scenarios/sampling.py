"""Seeded draws. A score is a value's standard normal equivalent within its distribution."""

import zlib

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..arrays import Floats
from ..calendar import Day

ROULETTE_SLOTS = 30


def generator(seed: int, day: Day, purpose: str) -> np.random.Generator:
    """A random stream of its own for each seed, day and purpose."""
    return np.random.default_rng([seed, day.date.toordinal(), zlib.crc32(purpose.encode())])


def even_scores(count: int) -> Floats:
    """The mean score in each of `count` equally likely slices, lowest first."""
    density = np.exp(-0.5 * special.ndtri(np.linspace(0, 1, count + 1)) ** 2) / np.sqrt(2 * np.pi)
    return -np.diff(density) * count


def mirrored_normals(rng: np.random.Generator, groups: int, size: int, width: int) -> Floats:
    """[groups x size, width] standard normals. Within each group, draws come with their mirror images."""
    half = rng.standard_normal((groups, (size + 1) // 2, width))
    return np.concatenate([half, -half], axis=1)[:, :size].reshape(groups * size, width)


def quasi_normals(rng: np.random.Generator, count: int, width: int) -> Floats:
    """[count, width] standard normals from a scrambled Sobol sequence, most even in the first columns."""
    points = qmc.Sobol(width, rng=rng).random_base2((count - 1).bit_length())[:count]
    return special.ndtri(np.clip(points, 1e-9, 1 - 1e-9))


def stratify(scores: Floats, groups: int, rng: np.random.Generator) -> Floats:
    """Moves [draw, hour] scores onto evenly spaced quantiles and keeps their ranks, and so their dependence.

    In every hour each group of consecutive draws gets one value from each equally likely slice, and all groups
    together cover the distribution evenly (a Latin hypercube).
    """
    size = len(scores) // groups
    if size == 1 and groups > 1:
        return stratify(scores, 1, rng)
    rank = scores.reshape(groups, size, -1).argsort(axis=1).argsort(axis=1)
    offset = rng.permuted(np.tile(np.arange(groups)[:, None, None], (1, 1, scores.shape[1])), axis=0)
    # Mirroring the upper half keeps each group centred, so that a price path says nothing about output by chance.
    place = rank * groups + np.where(2 * rank < size, offset, groups - 1 - offset)
    return even_scores(len(scores))[place].reshape(scores.shape)


def roulette_wheel(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Independent scores: the range of 3 deviations each way is cut into slots, each as likely as its area."""
    edges = np.linspace(-3, 3, ROULETTE_SLOTS + 1)
    wheel = np.cumsum(np.diff(special.ndtr(edges)))
    return ((edges[:-1] + edges[1:]) / 2)[np.searchsorted(wheel / wheel[-1], rng.random(shape))]
