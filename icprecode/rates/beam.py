"""A particle beam for log f(y), in time linear in the number of layers.

Layers are decided one at a time, most reliable first, with the undecided ones taken as Gaussian
noise. A particle with a share w < 1/width of the total weight survives with probability
w * width (systematic sampling), and its weight is divided by that probability.

- Lower run: the sent path survives with its own weight. The estimate of f is unbiased, so by
  Jensen's inequality its logarithm is too low on average.
- Upper run: the sampling is conditioned on the sent path's survival. That makes 1/f unbiased, so
  the logarithm is too high on average.

The gradient of a term is A E, for the effective channel A and the MMSE matrix E of the particles.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from icprecode.model.matrices import whitening
from icprecode.rates.mixture import Mixture, Observations

MAX_CHILDREN = 1 << 22  # in memory at once
_BLOCK_CHILDREN = 1 << 17
_MOST_CREDIT = 0.002  # of the threshold; more lets the Gaussian guess outweigh the exact paths
_STEP_OVERHEAD = 15_000
_SINGLE_PRECISION_AMPLITUDE = 1e3
_NO_PATH = (np.zeros(0, int), np.zeros(0, int))


@dataclass(frozen=True)
class _Step:
    """Deciding one layer adds |t|^2 - |stretch t - target|^2 to a log weight, t = probe r."""

    layer: int
    points: np.ndarray  # (q, d)
    probe: np.ndarray  # (1 or 2, d), applied to the residual r
    stretch: np.ndarray
    targets: np.ndarray  # (1 or 2, q, 1)


class Beam:
    """Bounds on log f(y) from at most `width` particles a sample. `work` counts its steps."""

    name = "beam"

    def __init__(self, mixture: Mixture, width: int) -> None:
        self.mixture = mixture
        self.width = width
        self.work = 0.0
        layers = mixture.layers
        amplitude = sum(np.abs(layer.points).max() for layer in layers)
        self._real = np.float32 if 1 < amplitude < _SINGLE_PRECISION_AMPLITUDE else np.float64
        self._steps: list[_Step] = []
        white = np.eye(mixture.dimensions)
        for index in reversed(_order(mixture)):
            axes, gains, _ = np.linalg.svd(white @ layers[index].spread, full_matrices=False)
            stretch = np.hypot(1, gains)
            along = axes.T @ white
            probe = along / stretch[:, None]
            targets = (along @ layers[index].points.T)[:, :, None]
            arrays = (layers[index].points, probe, stretch, targets)
            self._steps.insert(0, _Step(index, *(x.astype(self._real) for x in arrays)))
            white = white + axes @ (probe - along)
        self._whitening = white
        branches = max((len(layer.points) for layer in layers), default=1)
        self._most_children = width * branches
        self._seen_children = float(self._most_children)

    def bounds(self, seen: Observations, rng: np.random.Generator) -> np.ndarray:
        """Estimates of log f(y) that are too low and too high on average, shape (2, n)."""
        result = np.empty((2, len(seen)))
        for block in self._blocks(len(seen)):
            for upper in (False, True):
                result[int(upper), block] = self._run(seen[block], upper, rng, None)
        return result

    def moments(
        self, seen: Observations, rng: np.random.Generator, mmse: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower run's log f(y), and if asked the mean posterior covariance of x."""
        streams = self.mixture.effective.shape[1]
        log_density = np.empty(len(seen))
        covariance = np.zeros((streams, streams), complex)
        for block in self._blocks(len(seen)):
            log_density[block] = self._run(seen[block], False, rng, covariance if mmse else None)
        return log_density, covariance / len(seen)

    def marginals(
        self, y: np.ndarray, log_priors: Sequence[np.ndarray | None], rng: np.random.Generator
    ) -> list[np.ndarray]:
        """The posterior weights (q, n) of each layer's symbols, for received vectors (n, d).

        A layer's `log_priors` have the shape (q, n), and None stands for equal ones.
        """
        found = [np.empty((len(layer.points), len(y))) for layer in self.mixture.layers]
        for block in self._blocks(len(y)):
            priors = [None if each is None else each[:, block] for each in log_priors]
            for whole, part in zip(found, self._detect(y[block], priors, rng)):
                whole[:, block] = part
        return found

    def _detect(
        self, y: np.ndarray, log_priors: list[np.ndarray | None], rng: np.random.Generator
    ) -> list[np.ndarray]:
        """One pass without a sent path, and then back again to add up each particle's offspring.

        A child that is dropped still counts with its own weight, up to a small share of the
        threshold, as in the soft-output M-algorithm (Wong and McLane 2004). So an unlikely symbol
        has a weight even if no particle in the final list holds it.

        A few heavy children would leave most of the list empty. So the threshold is lowered by one
        step toward the one that fills the list (Fearnhead and Clifford 2003).
        """
        residual = y.astype(self._real)
        log_weight = np.zeros(len(y), self._real)
        first = np.arange(len(y))
        counts = np.ones(len(y), int)
        log_unit = np.zeros(len(y))
        history = []
        for step in self._steps:
            size = len(step.points)
            prior = log_priors[step.layer]
            self._seen_children = max(self._seen_children, len(residual) * size / len(y))
            if prior is not None:
                log_weight = np.add(log_weight, prior.repeat(counts, axis=1), dtype=self._real)
            weights, peak = _children(step, residual, log_weight, first, counts)
            threshold = np.add.reduceat(weights.sum(axis=0), first) / self.width
            if step is not self._steps[-1]:
                capped = np.minimum(weights, threshold.repeat(counts))
                threshold = np.add.reduceat(capped.sum(axis=0), first) / self.width
            weights /= threshold.repeat(counts)
            log_unit = log_unit + peak + np.log(threshold * step.stretch.prod())
            log_unit -= np.log(size) if prior is None else 0
            if step is self._steps[-1]:
                history.append((step, weights, np.zeros(0, int), first, counts, log_unit))
                break
            kept = _thin(np.minimum(weights, 1), counts, rng)
            parent = kept // size
            child = kept - parent * size
            places = child * len(residual) + parent
            log_weight = np.log(np.maximum(weights.take(places), 1))
            history.append(
                (step, np.minimum(weights, _MOST_CREDIT), places, first, counts, log_unit)
            )
            first = kept.searchsorted(first * size)
            counts = np.diff(first, append=len(kept))
            residual = residual.take(parent, axis=0)
            residual -= step.points.take(child, axis=0)

        found = {}
        offspring = np.zeros(0)
        highest = np.max([log_unit for *_, log_unit in history], axis=0, initial=-np.inf)
        for step, weights, places, first, counts, log_unit in reversed(history):
            weights = weights * np.exp((log_unit - highest).clip(-600)).repeat(counts)
            weights.put(places, offspring)
            found[step.layer] = np.add.reduceat(weights, first, 1)
            offspring = weights.sum(axis=0)
        return [found[layer] for layer in range(len(found))]

    def _blocks(self, count: int) -> Iterator[slice]:
        """Slices of samples that fit in the cache, for a beam as full as in the last pass."""
        start = 0
        while start < count:
            fitting = min(_BLOCK_CHILDREN / self._seen_children, MAX_CHILDREN / self._most_children)
            size = max(1, int(fitting))
            self._seen_children = 32.0
            yield slice(start, start + size)
            start += size

    def _run(
        self,
        seen: Observations,
        upper: bool,
        rng: np.random.Generator,
        covariance: np.ndarray | None,
    ) -> np.ndarray:
        """One pass. The particles of all samples lie in one array; `first` marks each sample's."""
        residual = seen.y.astype(self._real)
        log_density = -((seen.y @ self._whitening.T) ** 2).sum(axis=1) - self.mixture.log_size
        log_weight = np.zeros(len(seen), self._real)
        first = spine = np.arange(len(seen))
        counts = np.ones_like(first)
        history = []
        for step in self._steps:
            sent = seen.sent[step.layer]
            size = len(step.points)
            self.work += len(residual) * (size + 5) + _STEP_OVERHEAD
            self._seen_children = max(self._seen_children, len(residual) * size / len(seen))
            weights, peak = _children(step, residual, log_weight, first, counts)
            threshold = np.add.reduceat(weights.sum(axis=0), first) / self.width
            weights /= threshold.repeat(counts)
            log_density += peak + np.log(threshold)
            kept = _thin(np.minimum(weights, 1), counts, rng, (sent, spine), upper)

            parent = kept // size
            child = kept - parent * size
            own = weights[sent, spine]
            log_weight = np.log(np.maximum(weights.take(child * len(residual) + parent), 1))
            first = kept.searchsorted(first * size)
            spine = kept.searchsorted(spine * size + sent)
            if not upper:
                log_weight[spine] = np.log(own)
            counts = np.diff(first, append=len(kept))
            residual = residual.take(parent, axis=0)
            residual -= step.points.take(child, axis=0)
            if covariance is not None:
                history.append((self.mixture.layers[step.layer], parent, child))

        weights = np.exp(log_weight, dtype=float)
        total = np.add.reduceat(weights, first)
        if covariance is not None:
            paths = np.zeros((len(covariance), len(weights)), complex)
            index = np.arange(len(weights))
            for layer, parent, child in reversed(history):
                paths[layer.stream] += layer.part.symbols[child[index]]
                index = parent[index]
            weights /= total.repeat(counts)
            paths -= np.add.reduceat(paths * weights, first, axis=1).repeat(counts, axis=1)
            covariance += (paths * weights) @ paths.conj().T
        return log_density + np.log(total)


def _order(mixture: Mixture) -> list[int]:
    """Greedily, the layer of which most is known once the layers before it are decided."""
    ranks = np.array([layer.spread.shape[1] for layer in mixture.layers], int)
    owner = np.repeat(np.arange(len(ranks)), ranks)
    order: list[int] = []
    spreads = mixture.spreads.copy()
    for _ in ranks:
        known = np.bincount(owner, ((whitening(spreads) @ spreads) ** 2).sum(axis=0)) / ranks
        known[order] = -1
        order.append(int(known.round(12).argmax()))
        spreads[:, owner == order[-1]] = 0
    return order


def _children(
    step: _Step, residual: np.ndarray, log_weight: np.ndarray, first: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The children's weights (q, particles), and the log of the factor taken out of each sample."""
    scores = log_weight
    for probe, stretch, targets in zip(step.probe, step.stretch, step.targets):
        t = residual @ probe
        miss = stretch * t - targets
        scores = np.subtract(scores + t * t, np.square(miss, out=miss), out=miss)
    peak = np.maximum.reduceat(scores.max(axis=0), first)
    scores -= peak.repeat(counts)
    return np.exp(np.maximum(scores, -60, out=scores), out=scores), peak


def _thin(
    chance: np.ndarray,
    counts: np.ndarray,
    rng: np.random.Generator,
    path: tuple[np.ndarray, np.ndarray] = _NO_PATH,
    upper: bool = False,
) -> np.ndarray:
    """Systematic sampling. Returns particle * q + child of the survivors, in order.

    The probabilities are laid end to end from a random offset, and a child survives if its stretch
    holds an integer. `path` holds each sample's sent child and its particle, if those are known.
    """
    size = len(chance)
    (sent, spine) = path
    if not upper:
        chance[sent, spine] = 1
    edges = np.zeros((size + 1, chance.shape[1]), chance.dtype)
    for q in range(size):
        np.add(edges[q], chance[q], out=edges[q + 1])
    totals = edges[-1]
    start = totals.cumsum(dtype=float) - totals
    offset = rng.random(len(counts))
    if upper:
        own_phase = -(edges[sent, spine] + offset * chance[sent, spine]) % 1
        offset = _redrawn(own_phase, totals[spine], rng) - start[spine]
    start += offset.repeat(counts)
    phase = _redrawn((start - np.floor(start)).astype(chance.dtype), totals, rng)
    if upper:
        phase[spine] = own_phase
    edges += phase
    np.floor(edges, out=edges)
    survives = np.empty(chance.shape[::-1], bool)
    for q in range(size):
        survives[:, q] = edges[q + 1] > edges[q]
    survives[spine, sent] = True
    return np.flatnonzero(survives)


def _redrawn(phase: np.ndarray, total: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """New phases in [0, 1) that leave each particle its number of survivors.

    Without this, particles with equal probabilities would fall in step and all keep the same child.
    """
    uniform = rng.random(len(phase), phase.dtype)
    gains_one = 1 - (total - np.floor(total))
    above = phase >= gains_one
    return uniform * gains_one + above * (gains_one + uniform * (1 - 2 * gains_one))
