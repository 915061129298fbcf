"""The scenarios of docs/outside-values.md. Those of the WiMAX codes run in cli/test_ber.py."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from icprecode.link.settings import CodeSpec
from icprecode.scenario.load import load_scenario
from tests.commands import rows
from tests.paper import CONFIGS


def rate_of_64qam(snr_db):
    """Twice that of 8-PAM, by adaptive quadrature."""
    levels = np.arange(-7, 8, 2) * np.sqrt(2 * 10 ** (snr_db / 10) / 42)

    def integrand(y):
        density = norm.pdf(y - levels).mean()
        return -density * np.log2(density)

    return 2 * quad(integrand, -20, 20, limit=200)[0] - np.log2(2 * np.pi * np.e)


def test_rates_in_awgn(folder):
    *textbook, by_symbols, by_bits = rows("rate", CONFIGS / "awgn_limits.yaml")
    expected = [0.5, 0.75, 1, 1.5]
    assert [row["sum_rate"] for row in textbook] == pytest.approx(expected, abs=2e-4)
    published = [by_symbols["sum_rate"], by_bits["bitwise_sum_rate"]]
    assert published == pytest.approx([4.8, 4.8], abs=0.002)
    assert by_symbols["sum_rate"] == pytest.approx(rate_of_64qam(15.425), abs=1e-4)


def test_the_nr_scenario_is_the_link_that_was_run_in_sionna():
    scenario = load_scenario(CONFIGS / "awgn_nr.yaml")
    assert scenario.ber.code == CodeSpec("nr", 1024, information_bits=512)
    assert (scenario.snr_db, scenario.ber.decoder_iterations) == ((1.25, 1.5), 100)


def test_rate_splitting(folder):
    found = [row["gaussian_sum_rate"] for row in rows("rate", CONFIGS / "mao_clerckx_li.yaml")]
    assert found == pytest.approx([9.868, 8.647, 11.686], abs=0.001)
