"""The scenarios of docs/outside-values.md. Those of the WiMAX codes run in cli/test_ber.py."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binomtest, norm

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


@pytest.mark.slow
def test_the_nr_code_has_the_frame_error_rates_of_sionna(folder):
    """Sionna's decoder floods and ours is layered, which may do somewhat better, but not worse."""
    found = rows("ber", CONFIGS / "awgn_nr.yaml", "--set", "ber.frame_errors=40")
    for row, (errors, frames) in zip(found, [(123, 2000), (39, 3000)], strict=True):
        low, high = binomtest(errors, frames).proportion_ci()
        assert row["fer_low"] < high and row["fer_high"] > low


@pytest.mark.slow
def test_rate_splitting(folder):
    found = [row["gaussian_sum_rate"] for row in rows("rate", CONFIGS / "mao_clerckx_li.yaml")]
    assert found == pytest.approx([9.868, 8.647, 11.686], abs=0.001)
