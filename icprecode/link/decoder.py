"""Layered sum-product decoding in float32, with frames on the last axis.

The state holds halves of LLRs, which is what the tanh rule takes and gives.
"""

import numpy as np
from numpy.lib.introspect import opt_func_info

from icprecode.link.codes import Code

_BLOCK_VALUES = 1 << 17
_SHRINK = np.float32(1 - 2.0**-22)  # keeps a check's message finite: at most 15.9
_SMALLEST_TANH = np.float32(1e-15)
_SMALLEST_PRODUCT = 1e-30
# NumPy vectorizes arctanh on few processors (AVX-512). Elsewhere a logarithm is many times faster.
_FAST_ARCTANH = any(
    not loop["current"].startswith("baseline")
    for loop in opt_func_info("^arctanh$", "float32").get("arctanh", {}).values()
)


class Decoder:
    """Decodes a batch of frames, and drops each as soon as it satisfies every check.

    `active` lists the frames that are left. Their check messages are kept from one call of
    `decode` to the next, so that a detector can improve the channel LLRs in between.

    >>> from icprecode.link.codes import CodeSpec, build_code
    >>> decoder = Decoder(build_code(CodeSpec("alist", 3, checks=((0, 1), (1, 2)))), frames=1)
    >>> decoder.decode(np.array([[-2.0], [1.0], [-0.5]]), iterations=5)
    >>> decoder.words.ravel().tolist(), len(decoder.active)
    ([1, 1, 1], 0)
    """

    def __init__(self, code: Code, frames: int) -> None:
        self.active = np.arange(frames)
        self.words = np.zeros((code.n, frames), np.uint8)
        self._blocks = [block for layer in code.layers for block in _split(layer, frames)]
        self._messages = [np.zeros((*block.shape, frames), np.float32) for block in self._blocks]
        self._channel = np.zeros((code.n, frames), np.float32)
        self._posterior = np.zeros((code.n, frames), np.float32)

    @property
    def extrinsic(self) -> np.ndarray:
        """What the checks add to the channel LLRs, shape (n, active frames)."""
        return 2 * (self._posterior - self._channel)

    def decode(self, llrs: np.ndarray, iterations: int, stop_early: bool = True) -> None:
        """Go on from new channel LLRs, shape (n, active frames), and update `words`."""
        channel = np.multiply(llrs, 0.5, dtype=np.float32, order="C")
        self._posterior = self._posterior - self._channel + channel
        self._channel = channel
        for _ in range(iterations):
            for block, messages in zip(self._blocks, self._messages):
                _update(self._posterior, block, messages)
            if stop_early:
                self._drop_decoded()
            if not len(self.active):
                return
        self.words[:, self.active] = self._posterior < 0

    def _drop_decoded(self) -> None:
        decisions = self._posterior < 0
        unsolved = np.zeros(len(self.active), bool)
        for block in self._blocks:
            unsolved |= np.logical_xor.reduce(decisions.take(block, axis=0)).any(axis=0)
            if unsolved.all():
                return
        self.words[:, self.active[~unsolved]] = decisions[:, ~unsolved]
        keep = np.flatnonzero(unsolved)
        self.active = self.active[keep]
        self._channel = self._channel.take(keep, axis=1)
        self._posterior = self._posterior.take(keep, axis=1)
        for i, messages in enumerate(self._messages):
            self._messages[i] = messages.take(keep, axis=2)


def _split(layer: np.ndarray, frames: int) -> list[np.ndarray]:
    """A layer in pieces whose messages fit in the cache."""
    pieces = min(-(-layer.size * frames // _BLOCK_VALUES), layer.shape[1])
    return [piece.copy() for piece in np.array_split(layer, pieces, axis=1)]


def _update(posterior: np.ndarray, bits: np.ndarray, messages: np.ndarray) -> None:
    """The tanh rule for checks with disjoint bits (degree, checks), in place.

    With t = tanh(L / 2) for each incoming LLR and P the product over the check, the outgoing
    LLR is 2 artanh(P / t) = ln((t + P) / (t - P)).
    """
    incoming = posterior.take(bits, axis=0)
    incoming -= messages
    t = np.tanh(incoming, out=messages)
    product = np.multiply.reduce(t)
    if np.abs(product).min() < _SMALLEST_PRODUCT:  # an erased bit: t could not be divided out
        t = np.copysign(np.maximum(np.abs(t), _SMALLEST_TANH), t)
        product = np.multiply.reduce(t)
    product *= _SHRINK
    if _FAST_ARCTANH:
        np.arctanh(np.divide(product, t, out=t), out=messages)
    else:
        below = t - product
        t += product
        t /= below
        np.multiply(np.log(t, out=t), 0.5, out=messages)
    incoming += messages
    row = np.dtype((np.void, posterior.strides[0]))  # one bit's frames, copied as one item
    posterior.view(row).put(bits, incoming.view(row))
