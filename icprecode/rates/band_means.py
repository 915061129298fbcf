"""The one form in which information terms are computed, and their means over a band."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from icprecode.model.channel import Channel
from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System


class Information(Protocol):
    """Information terms as a function of the precoders, on fixed samples.

    Log-determinants, the full sum, the grid, the beam and the mismatched receivers all have this
    form. One call takes many candidates along the first axes of the precoders. After `move_to`,
    the links may have such an axis too, so that each candidate meets its own channel.
    """

    system: System
    terms: Sequence[Term]
    is_smooth: bool  # whether the gradients are the exact derivatives of the values

    def renew(self) -> None:
        """Go on to as many new samples."""

    def move_to(self, system: System) -> None:
        """Go on to a system that differs only in its channel, and has as many matrices."""

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The terms (..., draws, terms), and if asked the gradients for `System.gradient`."""


def over_band(rates: Information) -> Information:
    """The function for the terms of whole messages, from that for each subcarrier by itself."""
    return rates if rates.system.channel.band.subcarriers == 1 else _BandMeans(rates)


def band_means(channel: Channel, of_matrices: np.ndarray) -> np.ndarray:
    """Values (..., matrices, n) as their means over each draw's subcarriers, (..., draws, n)."""
    *batch, _, count = of_matrices.shape
    of_draws = of_matrices.reshape(*batch, channel.draws, -1, count)
    return (channel.band.widths[..., None, None, :] @ of_draws)[..., 0, :]


class _BandMeans:
    def __init__(self, of_subcarriers: Information) -> None:
        self.system = of_subcarriers.system
        self.terms = of_subcarriers.terms
        self.is_smooth = of_subcarriers.is_smooth
        self._of_subcarriers = of_subcarriers

    def renew(self) -> None:
        self._of_subcarriers.renew()

    def move_to(self, system: System) -> None:
        self.system = system
        self._of_subcarriers.move_to(system)

    def __call__(
        self, precoders: Precoders, gradients: bool = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        channel = self.system.channel
        information, derivatives = self._of_subcarriers(precoders, gradients)
        widths = np.tile(channel.band.widths, channel.draws)[..., None, None]
        of_draws = [
            (widths * d).reshape(*d.shape[:-3], channel.draws, -1, d.shape[-1]) for d in derivatives
        ]
        return band_means(channel, information), of_draws
