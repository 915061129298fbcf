"""Which bit of a QAM label takes which row of the standard's interleaver.

The interleaver puts the systematic bits into its first rows, and the standard sends those on the
label bits that are most reliable in Gaussian noise. A finite interferer can reverse that order, and
a code then fails far below its usual threshold. So where the order does not hold, the rows go to
the label bits by their information.
"""

from collections.abc import Sequence

import numpy as np

from icprecode.link.detectors import detector_for
from icprecode.link.interleavers import standard_rows
from icprecode.link.receiver import demapper_of
from icprecode.link.settings import BerSettings
from icprecode.model.band import spread_evenly
from icprecode.model.constellation import label_bits
from icprecode.model.decoding import Term
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.rates.samples import SobolSamples

_SAMPLES = 2048
_MOST_DRAWS = 8  # of an uncertain channel, which share the samples
_MOST_MATRICES = 32  # likewise, of a band
_LEAST_REVERSAL = 0.05  # bit, by which a later row must be better than an earlier one


def interleaver_rows(
    believed: System,
    precoders: Precoders,
    steps: Sequence[Term],
    columns: np.ndarray,
    settings: BerSettings,
    rng: np.random.Generator,
) -> np.ndarray:
    """The row for each bit of the labels in a codeword's columns, which these steps decode."""
    order = round(believed.alphabets[columns[0]].bits)
    standard = standard_rows(order)
    if order == 2 and all(each.is_square_qam for each in believed.alphabets):
        return standard  # I and Q are alike, by symmetry
    channel = believed.channel
    matrices = np.arange(min(channel.draws, _MOST_DRAWS))
    if channel.band.subcarriers > 1:  # evenly spaced subcarriers, each from another draw if it can
        subcarriers = spread_evenly(_MOST_MATRICES, channel.band.subcarriers)
        draws = np.arange(len(subcarriers)) % channel.draws
        matrices = draws * channel.band.subcarriers + subcarriers

    def of_bits(gains: np.ndarray, step: Term) -> np.ndarray:
        """The information in each label bit at one receiver, as a mean over the streams."""
        (samples,) = SobolSamples(believed, [step.receiver], 1, rng).draw(_SAMPLES // len(matrices))
        model = detector_for(believed.detector.name, believed, step, columns, gains)
        observations = model.observe(gains @ samples.symbols + samples.noise)
        demapper = demapper_of(model, observations, False, settings, rng)
        llrs = demapper.llrs(np.arange(samples.count))
        sent = np.vstack([label_bits(1 << order, samples.labels[column]) for column in columns])
        losses = np.logaddexp(0, (2 * sent - 1) * llrs) / np.log(2)
        return 1 - losses.reshape(len(columns), order, -1).mean(axis=(0, 2))

    of_steps = {step: believed.effective(step, precoders)[matrices] for step in steps}
    found = np.array([[of_bits(gains, step) for gains in of_steps[step]] for step in steps])
    information = found.mean(axis=1).min(axis=0)
    by_row = information[np.argsort(standard)]
    if (by_row - np.minimum.accumulate(by_row)).max() < _LEAST_REVERSAL:
        return standard
    return np.argsort(np.argsort(-information))
