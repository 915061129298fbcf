"""The `list` detector: `map` over the likely hypotheses only, which the rates' beam finds.

A hypothesis that is dropped still counts with a part of its weight, as in the soft-output
M-algorithm (Wong and McLane 2004). So a bit has a finite LLR even if all survivors agree on it. The
priors steer the beam, and a later round runs it again only for the vectors whose priors changed.
"""

import numpy as np
import scipy

from icprecode.link.detectors import Detector
from icprecode.model.matrices import as_real
from icprecode.rates.beam import Beam
from icprecode.rates.mixture import Mixture

_MOST_PRIOR = 20.0  # the beam's weights must hold a few of these in single precision
_MOST_LLR = 30.0
_LEAST_CHANGE = 0.05  # in the probability of some bit


class ListDemapper:
    """Soft detection of fixed observations (2 d, vectors).

    A later call runs the beam again, but only for vectors whose priors have changed.
    """

    def __init__(
        self, detector: Detector, observations: np.ndarray, size: int, rng: np.random.Generator
    ) -> None:
        wanted = detector.wanted
        others = detector.interfering
        gains = np.hstack([wanted.gains, others.gains])
        alphabets = wanted.alphabets + others.alphabets
        mixture = Mixture(gains, alphabets, np.ones(len(alphabets), bool), labelled=True)
        center = as_real(gains @ np.array([[alphabet.mean] for alphabet in alphabets]))
        self._y = (observations - center).T @ mixture.basis
        self._beam = Beam(mixture, size)
        self._rng = rng
        self._results = np.zeros((detector.bits, len(self._y)), np.float32)
        self._probabilities = np.full_like(self._results, -1)  # under the priors of those results
        # For each layer of a wanted stream, its part and the places of its bits among all wanted.
        self._own = {
            index: (layer.part, wanted.first_bits[layer.stream] + layer.part.places)
            for index, layer in enumerate(mixture.layers)
            if layer.stream < len(wanted.alphabets)
        }

    def llrs(self, vectors: np.ndarray, priors: np.ndarray | None = None) -> np.ndarray:
        """Extrinsic LLRs of the listed vectors. They and the priors have shape (bits, vectors)."""
        probabilities = (
            np.full((len(self._results), len(vectors)), 0.5)
            if priors is None
            else scipy.special.expit(priors)
        )
        changed = (abs(probabilities - self._probabilities[:, vectors]) > _LEAST_CHANGE).any(axis=0)
        if self._own:
            anew = vectors[changed]
            if len(anew):
                self._probabilities[:, anew] = probabilities[:, changed]
                self._results[:, anew] = self._detect(
                    anew, None if priors is None else priors[:, changed]
                )
        return self._results[:, vectors]

    def _detect(self, vectors: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        result = np.zeros((len(self._results), len(vectors)), np.float32)
        prior = result.copy() if priors is None else priors.clip(-_MOST_PRIOR, _MOST_PRIOR)
        probabilities = {
            i: part.log_probabilities(prior[places]) for i, (part, places) in self._own.items()
        }
        layers = range(len(self._beam.mixture.layers))
        log_priors = [None if priors is None else probabilities.get(index) for index in layers]
        marginals = self._beam.marginals(self._y[vectors], log_priors, self._rng)
        total = np.max([each.sum(axis=0) for each in marginals], axis=0)
        for index, (part, places) in self._own.items():
            # Paths that were dropped before this layer say nothing of it, so its prior parts them.
            undecided = total - marginals[index].sum(axis=0)
            weights = marginals[index] + undecided * np.exp(probabilities[index])
            ratio = ((1 - part.bits) @ weights) / (part.bits @ weights)
            result[places] = np.log(ratio) - prior[places]
        return result.clip(-_MOST_LLR, _MOST_LLR)
