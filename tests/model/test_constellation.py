import numpy as np
import pytest

from icprecode.errors import InputError
from icprecode.model.constellation import custom, named


@pytest.mark.parametrize(
    ("name", "least_distance"),
    [
        ("bpsk", 2),
        ("qpsk", 2**0.5),
        ("8psk", 2 * np.sin(np.pi / 8)),
        ("4pam", 2 / 5**0.5),
        ("16qam", 2 / 10**0.5),
        ("64qam", 2 / 42**0.5),
    ],
)
def test_unit_energy_textbook_distance_and_gray_labels(name, least_distance):
    points = named(name).points
    distances = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    assert distances.min() == pytest.approx(least_distance)
    for a, b in np.argwhere(distances < least_distance + 1e-9).tolist():
        assert (a ^ b).bit_count() == 1


def test_custom_points_keep_their_order_at_unit_energy():
    assert custom([0, 3e200, 4e200j]).points == pytest.approx(np.array([0, 3, 4j]) * 3**0.5 / 5)


@pytest.mark.parametrize("name", ["2qam", "3psk", "qam", "1pam", "16qam16", "8192psk"])
def test_bad_names_are_refused(name):
    with pytest.raises(InputError):
        named(name)
