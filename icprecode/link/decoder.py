"""Layered sum-product decoding in float32, with frames on the last axis.

The state holds likelihood ratios P(0) / P(1) in place of their logarithms, so that an iteration
needs only products and quotients. A posterior past the range of float32, an LLR of about 88,
becomes infinite or zero and stays so until the next call. Clipping it instead would let falling
messages wear it down too far, which raises the error floor.
"""

import numpy as np

from icprecode.link.codes import Code

_BLOCK_VALUES = 1 << 16
_SHRINK = np.float32(1 - 2.0**-22)  # keeps a check's message finite: its LLR is at most 15.9
_MOST_LLR = 80.0  # at the start of a call
_ERASED = np.float32(1e-15)  # stands for t = 0; any other t is too large to notice it
_SMALLEST_PRODUCT = 1e-30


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
        self._messages = [np.ones((*block.shape, frames), np.float32) for block in self._blocks]
        self._posterior = np.ones((code.n, frames), np.float32)
        self._extrinsic: np.ndarray | None = np.zeros_like(self._posterior)

    @property
    def extrinsic(self) -> np.ndarray:
        """The LLRs that the checks add to the channel's, shape (n, active frames).

        They are summed anew from the messages, because a posterior may have left the range.
        """
        if self._extrinsic is None:
            self._extrinsic = np.zeros_like(self._posterior)
            for block, messages in zip(self._blocks, self._messages):
                self._extrinsic[block] += np.log(messages)
        return self._extrinsic

    @np.errstate(over="ignore", under="ignore")
    def decode(self, llrs: np.ndarray, iterations: int, stop_early: bool = True) -> None:
        """Go on from new channel LLRs, shape (n, active frames), and update `words`."""
        total = np.add(llrs, self.extrinsic, dtype=np.float32, order="C")
        self._posterior = np.exp(total.clip(-_MOST_LLR, _MOST_LLR))
        self._extrinsic = None
        if not self._blocks:  # a ratio would round a faint LLR of an uncoded bit to 1
            self._posterior = np.exp(np.sign(total))
        for _ in range(iterations):
            for block, messages in zip(self._blocks, self._messages):
                _update(self._posterior, block, messages)
            if stop_early:
                self._drop_decoded()
            if not len(self.active):
                return
        self.words[:, self.active] = self._posterior < 1

    def _drop_decoded(self) -> None:
        decisions = self._posterior < 1
        unsolved = np.zeros(len(self.active), bool)
        for block in self._blocks:
            unsolved |= np.logical_xor.reduce(decisions.take(block, axis=0)).any(axis=0)
            if unsolved.all():
                return
        self.words[:, self.active[~unsolved]] = decisions[:, ~unsolved]
        self.keep(np.flatnonzero(unsolved))

    def keep(self, places: np.ndarray) -> None:
        """Go on with only these of the active frames."""
        self.active = self.active[places]
        self._extrinsic = None
        self._posterior = self._posterior.take(places, axis=1)
        for i, messages in enumerate(self._messages):
            self._messages[i] = messages.take(places, axis=2)


def _split(layer: np.ndarray, frames: int) -> list[np.ndarray]:
    """A layer in pieces whose messages fit in the cache."""
    pieces = min(-(-layer.size * frames // _BLOCK_VALUES), layer.shape[1])
    return [piece.copy() for piece in np.array_split(layer, pieces, axis=1)]


def _update(posterior: np.ndarray, bits: np.ndarray, messages: np.ndarray) -> None:
    """The sum-product rule for checks with disjoint bits (degree, checks), in place.

    An incoming ratio q gives t = 1 - 2 / (q + 1), which is tanh(LLR / 2). With P the product of
    these over the check, the outgoing ratio is (t + P) / (t - P).
    """
    incoming = posterior.take(bits, axis=0)
    incoming /= messages
    other = incoming + 1
    t = np.subtract(1, np.divide(2, other, out=other), out=messages)
    product = np.multiply.reduce(t)
    if np.abs(product).min() < _SMALLEST_PRODUCT:  # an erased bit: t could not be divided out
        t += _ERASED
        product = np.multiply.reduce(t)
    product *= _SHRINK
    np.subtract(t, product, out=other)
    t += product
    t /= other
    incoming *= messages
    row = np.dtype((np.void, posterior.strides[0]))  # one bit's frames, copied as one item
    posterior.view(row).put(bits, incoming.view(row))
