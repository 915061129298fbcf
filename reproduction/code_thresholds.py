"""Measures the waterfalls of the NR codes with our decoder, and writes coding/waterfall_table.py.

`make code-thresholds` runs this. Each entry comes from frames of Gray QAM in AWGN, sent through the
standard's interleaver. Every frame has an SNR of its own, near the waterfall as it is known so far,
and a probit regression on all frames gives the waterfall's middle and its width.
"""

from itertools import product
from pathlib import Path

import numpy as np
import scipy
from joblib import Parallel, delayed

from icprecode.coding.levels import level_of
from icprecode.link.codes import Code, nr_block
from icprecode.link.decoder import Decoder
from icprecode.link.interleavers import qam_interleaver, standard_rows
from icprecode.model.constellation import Part, named
from icprecode.model.seeds import Seeds

TABLE = Path(__file__).parents[1] / "icprecode" / "coding" / "waterfall_table.py"

ORDERS = (2, 4, 6, 8)
ITERATIONS = (5, 10, 20, 40, 100)
# These sizes have about as many filler bits as the average block.
INFORMATION_BITS = {1: (300, 1010, 3040, 8130), 2: (40, 160, 400, 1000, 3700)}
RATES = {
    1: (0.25, 0.33, 0.42, 0.5, 0.6, 0.67, 0.75, 0.82, 0.87, 0.9, 0.93, 0.95),
    2: (0.05, 0.08, 0.12, 0.16, 0.2, 0.25, 0.33, 0.42, 0.5, 0.58, 0.67, 0.76, 0.85),
}

_SENT_BITS = 2.5e6  # for each entry, within the limits on its frames
_FEWEST_FRAMES = 160
_MOST_FRAMES = 1600
_ROUNDS = 4
_BISECTIONS = 7
_BISECTION_FRAMES = 4
_WIDEST_GAP = 3.0  # between the levels of a threshold and of its code rate
_TYPICAL_WIDTH = 1.9  # times k^(-1/2)
_WIDTH_DOUBT = 0.7  # the standard deviation of the prior on the width's logarithm
_TRIED_WIDTHS = (-0.7, 2.3)  # from the middle: error rates from 0.75 down to 0.01
_DIGITS = 1000

_HEAD = '''"""The waterfalls of NR code blocks with our decoder, from `make code-thresholds`.

For each base graph, WATERFALLS has a line for each modulation order, number of information bits and
code rate, of which the last changes fastest. A line has a pair of numbers for each of ITERATIONS,
in thousandths of a level: how far the FER of 1/2 lies above the code rate, and the standard
deviation of the waterfall.
"""

'''


class Awgn:
    """One axis of a square QAM in Gaussian noise of unit variance."""

    def __init__(self, order: int) -> None:
        axis: Part = named(f"{1 << order}qam").labelled_axes[0]
        self._bits = axis.bits
        self._points = axis.symbols.real / axis.symbols.real.std()
        self._weights = 1 << np.arange(len(axis.bits))[::-1]
        self._point_of_label = np.argsort(self._weights @ axis.bits)
        self._amplitudes = np.geomspace(0.05, 150, 400)
        self._levels = level_of(np.array([self._information(a) for a in self._amplitudes]))

    def llrs(self, bits: np.ndarray, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The LLRs of sent bits (n, frames), where each frame has its own level."""
        grouped = bits.reshape(-1, len(self._bits), len(levels))
        sent = self._points[self._point_of_label[self._weights @ grouped]]
        amplitudes = np.interp(levels, self._levels, self._amplitudes)
        received = amplitudes * sent + rng.standard_normal(sent.shape)
        return self._demapped(received, amplitudes).swapaxes(0, 1).reshape(bits.shape)

    def _demapped(self, received: np.ndarray, amplitudes: np.ndarray | float) -> np.ndarray:
        distances = received - amplitudes * self._points[:, None, None]
        likelihoods = np.exp(np.maximum(-(distances.astype(np.float32) ** 2) / 2, -80))
        ones = self._bits.astype(np.float32)
        return np.log(np.tensordot(1 - ones, likelihoods, 1) / np.tensordot(ones, likelihoods, 1))

    def _information(self, amplitude: float) -> float:
        """The mean information in a bit, by the trapezoidal rule over the noise."""
        noise = np.linspace(-8, 8, 321)
        density = scipy.special.softmax(-(noise**2) / 2)
        llrs = self._demapped(amplitude * self._points[:, None] + noise, amplitude).astype(float)
        losses = np.logaddexp(0, (2 * self._bits[..., None] - 1) * llrs) / np.log(2)
        return float(1 - (losses @ density).mean())


def failures(
    code: Code, order: int, channel: Awgn, levels: np.ndarray, iterations: int, seeds: Seeds
) -> np.ndarray:
    """Whether a frame at each of the levels has a wrong information bit."""
    rng = seeds.generator("frames")
    positions = code.sent[qam_interleaver(len(code.sent), standard_rows(order))]
    bits = rng.integers(0, 2, (code.k, len(levels)), np.uint8)
    sent = channel.llrs(code.encode(bits)[positions], levels, rng)
    llrs = np.zeros((code.n, len(levels)), np.float32)
    for start in range(0, len(positions), 1 << 12):
        np.add.at(llrs, positions[start : start + (1 << 12)], sent[start : start + (1 << 12)])
    decoder = Decoder(code, len(levels))
    decoder.decode(llrs, iterations)
    return (decoder.words[code.information] != bits).any(axis=0)


def fitted(levels: np.ndarray, failed: np.ndarray, middle: float, width: float) -> np.ndarray:
    """The likeliest middle and width, with a weak prior around the given width."""

    def loss(x: np.ndarray) -> float:
        margins = (levels - middle - x[0] * width) / (width * np.exp(x[1]))
        likelihood = scipy.special.log_ndtr(np.where(failed, -margins, margins)).sum()
        return (x[1] / _WIDTH_DOUBT) ** 2 / 2 + (x[0] / 10) ** 2 / 2 - likelihood

    shift, stretch = scipy.optimize.minimize(loss, np.zeros(2)).x
    return np.array([middle + shift * width, width * np.exp(stretch)])


def waterfalls(graph: int, order: int, k: int, rate: float) -> list[float]:
    """One line of the table."""
    n = order * int(np.ceil(k / rate / order))
    code = nr_block(k, n, graph)
    channel = Awgn(order)
    capacity = float(level_of(np.array(k / n)))
    frames = int(np.clip(_SENT_BITS / n, _FEWEST_FRAMES, _MOST_FRAMES)) // _ROUNDS
    line = []
    for iterations in ITERATIONS:
        seeds = Seeds(0).at(graph, order, k, rate, iterations)
        low = capacity - 0.2
        high = capacity + _WIDEST_GAP
        for step in range(_BISECTIONS):
            levels = np.full(_BISECTION_FRAMES, (low + high) / 2)
            lost = failures(code, order, channel, levels, iterations, seeds.at("bisection", step))
            if lost.mean() >= 0.5:
                low = levels[0]
            else:
                high = levels[0]
        middle = (low + high) / 2
        width = _TYPICAL_WIDTH / np.sqrt(k)
        tried = np.zeros(0)
        failed = np.zeros(0, bool)
        for step in range(_ROUNDS):
            levels = middle + width * np.linspace(*_TRIED_WIDTHS, frames)
            lost = failures(code, order, channel, levels, iterations, seeds.at(step))
            tried = np.append(tried, levels)
            failed = np.append(failed, lost)
            middle, width = fitted(tried, failed, middle, width)
        line += [middle - capacity, width]
    return line


def with_smooth_widths(graph: int, lines: np.ndarray) -> np.ndarray:
    """The lines of one graph, with the logarithm of each width from a quadratic surface.

    A measured width is uncertain by a tenth. The level one width above the middle is known best,
    and stays as it was measured.
    """
    sizes, rates = np.array(list(product(np.log(INFORMATION_BITS[graph]), RATES[graph]))).T
    surface = np.column_stack([rates**0, rates, sizes, rates**2, sizes**2, rates * sizes])
    middles, widths = np.moveaxis(lines.reshape(len(ORDERS), len(rates), -1, 2), -1, 0)
    smooth = np.exp(surface @ np.linalg.pinv(surface) @ np.log(widths))
    return np.stack([middles + widths - smooth, smooth], axis=-1).reshape(lines.shape)


def main() -> None:
    text = f"{_HEAD}ORDERS = {ORDERS}\nITERATIONS = {ITERATIONS}\n"
    for name, by_graph in (("INFORMATION_BITS", INFORMATION_BITS), ("RATES", RATES)):
        rows = "".join(f"    {graph}: {values},\n" for graph, values in by_graph.items())
        text += f"{name} = {{\n{rows}}}\n"
    text += "\nWATERFALLS = {\n"
    for graph in RATES:
        entries = product(ORDERS, INFORMATION_BITS[graph], RATES[graph])
        measured = Parallel(n_jobs=-1, verbose=5)(delayed(waterfalls)(graph, *e) for e in entries)
        lines = _DIGITS * with_smooth_widths(graph, np.array(measured))
        numbers = "".join(" ".join(f"{x:.0f}" for x in line) + "\n" for line in lines)
        text += f'    {graph}: """\n{numbers}""",\n'
    TABLE.write_text(text + "}\n")


if __name__ == "__main__":
    main()
