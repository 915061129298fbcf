"""The ways to send a given covariance. Gaussian inputs cannot tell them apart; constellations can.

A widely linear precoder G has the covariance G G^H and the pseudo-covariance G G^T. Multiplying it
by a real orthogonal matrix keeps both.
"""

from collections.abc import Callable, Sequence

import numpy as np

from icprecode.designs.beams import with_fixed_phases
from icprecode.model.band import by_group
from icprecode.model.codeword import Codeword
from icprecode.model.matrices import as_real, hermitian
from icprecode.model.power import Precoders
from icprecode.model.system import System

_UNUSED_MODE = 1e-4  # of the strongest amplitude; a weaker mode is the residue of a search
_PROPER = 1e-3  # a stream whose pseudo-variance is below this share of its power has no major axis

Form = Callable[[np.ndarray], np.ndarray]


def hermitian_form(precoder: np.ndarray) -> np.ndarray:
    """The root (G G^H)^(1/2), or the eigenvector form if G is not square."""
    if precoder.shape[0] != precoder.shape[1]:
        return eigen_form(precoder)
    vectors, values = _modes(precoder)
    return (vectors * values) @ vectors.conj().T


def eigen_form(precoder: np.ndarray) -> np.ndarray:
    """The eigenvectors of G G^H times the roots of their powers, strongest first."""
    vectors, values = _modes(precoder)
    return (with_fixed_phases(vectors) * values) @ np.eye(len(values), precoder.shape[1])


def in_form(form: Form, system: System, precoders: Precoders) -> Precoders:
    """Precoders of this form that give Gaussian inputs the same rates.

    Turning all transmitters by one phase changes no rate, so a search leaves that phase at random.
    Here it is set so that the first improper stream has its major axis on the real line.
    """
    of_groups = zip(*(by_group(g, system.channel.groups) for g in precoders))
    return [np.vstack(each) for each in zip(*(_in_form(form, system, own) for own in of_groups))]


def _in_form(form: Form, system: System, precoders: Sequence[np.ndarray]) -> Precoders:
    wide = [c for c, codeword in enumerate(system.codewords) if codeword.columns_per_stream > 1]
    linear = {c: _linear_part(form, precoders[c], system.codewords[c].streams) for c in wide}
    axes = [axis for c in wide for axis in _major_axes(precoders[c], linear[c]) if axis]
    turn = axes[0].conjugate() if axes else 1
    return [
        _widely_linear_form(system.codewords[c], turn * g, linear[c]) if c in wide else form(g)
        for c, g in enumerate(precoders)
    ]


def _widely_linear_form(codeword: Codeword, precoder: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """The precoder nearest to the `linear` form that keeps both covariances of `precoder`.

    Each improper stream of that form is turned to lie atan(1/L) off its major axis, for L levels
    of the Q part. Where a stream is sent on one line, its I and Q parts then add up to a uniform
    PAM. The nearest precoder solves an orthogonal Procrustes problem (Schönemann 1966).
    """
    levels = np.array([quadrature.size for quadrature in codeword.alphabets[1::2]])
    offset = np.exp(-1j * np.arctan(1 / levels))
    axes = _major_axes(precoder, linear)
    target = codeword.widened(linear * np.where(axes == 0, 1, axes * offset))
    left, _, right = np.linalg.svd(as_real(precoder).T @ as_real(target))
    return precoder @ left @ right


def _linear_part(form: Form, precoder: np.ndarray, streams: int) -> np.ndarray:
    """A linear precoder in this form, with the strongest modes of a widely linear one."""
    antennas = len(precoder)
    strongest = eigen_form(precoder)[:, : min(antennas, streams)]
    return form(strongest) @ np.eye(strongest.shape[1], streams)


def _major_axes(precoder: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """For the signal along each beam, the unit number on its major axis, or 0 if it is proper."""
    along = hermitian(beams) @ precoder
    pseudo_variances = (along**2).sum(axis=1)
    improper = np.abs(pseudo_variances) > _PROPER * (np.abs(along) ** 2).sum(axis=1)
    return improper * np.exp(0.5j * np.angle(pseudo_variances))


def _modes(precoder: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvectors and root powers of G G^H, with the search's residue in unused modes removed."""
    vectors, values, _ = np.linalg.svd(precoder, full_matrices=False)
    return vectors, np.where(values > _UNUSED_MODE * min(values[0], 1), values, 0)
