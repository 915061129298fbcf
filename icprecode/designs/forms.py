"""The ways to send a given covariance. Gaussian inputs cannot tell them apart; constellations can.

A widely linear precoder G has the covariance G G^H and the pseudo-covariance G G^T. Multiplying it
by a real orthogonal matrix keeps both.
"""

from collections.abc import Callable, Sequence

import numpy as np

from icprecode.designs.beams import with_fixed_phases
from icprecode.model.band import by_group, of_band
from icprecode.model.decoding import DecodingPlan, Term
from icprecode.model.detectors import noise_spreads
from icprecode.model.matrices import as_real, hermitian, whitening
from icprecode.model.message import Message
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


def diagonal_form(system: System, precoders: Precoders, plan: DecodingPlan | None) -> Precoders:
    """Each precoder G times the eigenvectors of G^H H^H R^-1 H G, strongest first.

    R is the covariance of the noise and of the messages that its receiver has not cancelled under
    the plan. The error matrix of the MMSE filter is then diagonal, so that a linear receiver loses
    nothing with Gaussian inputs (Palomar, Cioffi and Lagunas 2003). A group takes the mean over
    its subcarriers, and a common message suits the receiver of its first user.
    """
    channel = system.channel
    found = []
    for number, (message, g) in enumerate(zip(system.messages, precoders)):
        receiver = system.receiver_of[message.users[0]]
        term = system.with_plan(plan).decoding.term_of(receiver, number) if plan else None
        gains = system.effective(term or Term(receiver, number), precoders)
        gains = as_real(gains) if system.widely_linear else gains
        own = system.owner == number
        spreads = noise_spreads(system.alphabets, ~own, system.widely_linear)
        whitened = whitening(gains * spreads) @ gains[..., own]
        grams = by_group(channel.for_each_group(hermitian(whitened) @ whitened), channel.groups)
        modes = np.array([with_fixed_phases(v[:, ::-1]) for v in np.linalg.eigh(grams)[1]])
        beams = by_group(g, channel.groups) @ (modes.real if system.widely_linear else modes)
        found.append(of_band(beams * _is_used(np.linalg.norm(beams, axis=1))[:, None]))
    return found


def usual_forms(
    system: System, precoders: Precoders, plans: Sequence[DecodingPlan] = ()
) -> list[Precoders]:
    """The Hermitian and the eigenvector form, and for a linear receiver the diagonal ones.

    The first of those is for no cancellation, and the others are for these plans.
    """
    forms = [in_form(form, system, precoders) for form in (hermitian_form, eigen_form)]
    if not system.detector.by_stream:
        return forms
    cancelling = dict.fromkeys(plans) if system.decoding.couples_messages else {}
    forms += [diagonal_form(system, precoders, plan) for plan in (None, *cancelling)]
    # One column has no form but for its phase.
    return [[g if g.shape[1] == 1 else new for g, new in zip(precoders, form)] for form in forms]


def _in_form(form: Form, system: System, precoders: Sequence[np.ndarray]) -> Precoders:
    wide = [c for c, message in enumerate(system.messages) if message.columns_per_stream > 1]
    linear = {c: _linear_part(form, precoders[c], system.messages[c].streams) for c in wide}
    axes = [axis for c in wide for axis in _major_axes(precoders[c], linear[c]) if axis]
    turn = axes[0].conjugate() if axes else 1
    return [
        _widely_linear_form(system.messages[c], turn * g, linear[c]) if c in wide else form(g)
        for c, g in enumerate(precoders)
    ]


def _widely_linear_form(message: Message, precoder: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """The precoder nearest to the `linear` form that keeps both covariances of `precoder`.

    Each improper stream of that form is turned to lie atan(1/L) off its major axis, for L levels
    of the Q part. Where a stream is sent on one line, its I and Q parts then add up to a uniform
    PAM. The nearest precoder solves an orthogonal Procrustes problem (Schönemann 1966).
    """
    levels = np.array([quadrature.size for quadrature in message.alphabets[1::2]])
    offset = np.exp(-1j * np.arctan(1 / levels))
    axes = _major_axes(precoder, linear)
    target = message.widened(linear * np.where(axes == 0, 1, axes * offset))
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
    return vectors, values * _is_used(values)


def _is_used(amplitudes: np.ndarray) -> np.ndarray:
    return amplitudes > _UNUSED_MODE * amplitudes.max(axis=-1, keepdims=True).clip(max=1)
