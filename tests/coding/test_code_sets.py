"""The codes that a codeword may take, and their predicted error rates."""

import numpy as np
import pytest

from icprecode.coding import mcs
from icprecode.coding.blocks import FEWEST_BITS, segmented
from icprecode.coding.code_sets import Symbols, code_set_of
from icprecode.coding.curve import curve_of
from icprecode.coding.levels import level_of
from icprecode.coding.settings import ThroughputSettings
from icprecode.link.codes import lost_bits, segmented_code
from icprecode.link.decoder import Decoder
from icprecode.link.settings import CodeSpec

QPSK = Symbols(2, 2, True)

# The spectral efficiencies that TS 38.214 prints beside its code rates.
EFFICIENCIES = {
    "nr-table-1": """
        0.2344 0.3066 0.3770 0.4902 0.6016 0.7402 0.8770 1.0273 1.1758 1.3262 1.3281 1.4766 1.6953
        1.9141 2.1602 2.4063 2.5703 2.5664 2.7305 3.0293 3.3223 3.6094 3.9023 4.2129 4.5234 4.8164
        5.1152 5.3320 5.5547""",
    "nr-table-2": """
        0.2344 0.3770 0.6016 0.8770 1.1758 1.4766 1.6953 1.9141 2.1602 2.4063 2.5703 2.7305 3.0293
        3.3223 3.6094 3.9023 4.2129 4.5234 4.8164 5.1152 5.3320 5.5547 5.8906 6.2266 6.5703 6.9141
        7.1602 7.4063""",
}


@pytest.mark.parametrize("table", mcs.TABLES)
def test_the_mcs_tables_have_the_efficiencies_of_the_standard(table):
    ours = {i: m * rate for m in (2, 4, 6, 8) for i, rate in mcs.schemes(table, m).items()}
    printed = dict(enumerate(map(float, EFFICIENCIES[table].split())))
    assert ours == pytest.approx(printed, abs=6e-5)


@pytest.mark.parametrize(
    ("information", "rate"),
    [(0.086, 0.06), (0.161, 0.125), (0.349, 0.305), (0.486, 0.435), (0.758, 0.71), (0.933, 0.91)],
)
def test_the_table_predicts_the_rates_of_an_independent_simulation(information, rate):
    """The highest rate with a FER of 0.1, for QPSK in AWGN, 4,800 bits and 50 iterations."""
    rates = tuple(np.arange(10, 191) / 200)
    code_set = code_set_of(QPSK, ThroughputSettings(code_rates=rates, iterations=50))
    fers = code_set.error_rates(level_of(np.array(information)), spread=0.0)
    assert code_set.code_rates[fers <= 0.1].max() == pytest.approx(rate, abs=0.011)


@pytest.mark.parametrize(("rate", "bits", "count"), [(0.95, 4, 2), (0.2, 16, 2), (0.26, 16, 2)])
def test_a_long_codeword_is_split_into_the_fewest_blocks_that_nr_has(rate, bits, count):
    blocks = segmented(rate, 2400, bits)
    assert (blocks.count, blocks.n, blocks.k) == (count, 1200 * bits, round(rate * 1200 * bits))
    code = segmented_code(blocks)
    data = np.random.default_rng(0).integers(0, 2, (code.k, 2), np.uint8)
    llrs = np.zeros((code.n, 2))
    llrs[code.sent] = 8 - 16.0 * code.encode(data)[code.sent]
    decoder = Decoder(code, 2)
    decoder.decode(llrs, 10)
    assert np.array_equal(decoder.words[code.information], data) and not len(decoder.active)
    assert (code.k, len(code.sent)) == (count * blocks.k, 2400 * bits)


@pytest.mark.parametrize("slot", [24, 25, 51, 100, 155, 170, 400])
def test_every_short_code_of_a_code_set_decodes_without_noise(slot):
    blocks = code_set_of(QPSK, ThroughputSettings(slot=slot)).blocks[1:]
    assert blocks and min(each.k for each in blocks) >= FEWEST_BITS
    assert not any(lost_bits(CodeSpec("nr", b.n, information_bits=b.k)) for b in blocks[-10:])


def test_the_curve_of_a_single_code_is_a_step_with_its_slope():
    curve = curve_of(QPSK, ThroughputSettings(code_rates=(0.5,)), 0.01)
    information = np.linspace(0, 2, 2001)
    values, slopes = curve(information)
    assert values[[900, 1300]] == pytest.approx([0, 1], abs=1e-6)
    assert np.trapezoid(slopes, information) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "slot", "bits", "graph"),
    [(0.25, 2401, 14, 2), (0.67, 1638, 2, 2), (0.67, 1001, 1, 2), (0.6701, 1000, 1, 1)],
)
def test_the_base_graph_goes_by_the_nominal_rate(rate, slot, bits, graph):
    """TS 38.212, 7.2.2. In each case, k / n lies on the other side of the rule's limit."""
    blocks = segmented(rate, slot, bits)
    assert blocks.graph == graph
    assert segmented_code(blocks).k == blocks.count * blocks.k
