"""Figures of sweeps, from results whose values are set by hand."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

import icprecode
from icprecode.report.figures.region import time_sharing_hull
from icprecode.store.contents import Contents
from tests.report.figures.test_figures import empty, put

GAIN = "channels.cross_gain_db"


def study(swept, cases, snr_db=(10,), designs=("none",), rates=None, **more):
    """The first user's rate is the number of the case, and the second's is a tenth of the SNR."""
    records = []
    for number, case in enumerate(cases):
        record = empty(**{k: [case[k]] * 2 for k in ("modulation",) if k in case})
        record.case = case
        for design in designs:
            for snr in snr_db:
                put(record, design, snr, rates[number] if rates else [number, snr / 10], **more)
        records.append(record)
    return icprecode.Results(Contents.of(*records, swept=swept))


def curves(axes):
    lines = (line for line in axes.lines if not line.get_label().startswith("Saturation"))
    return {line.get_label(): line.get_xydata().tolist() for line in lines}


def test_at_one_snr_the_swept_key_is_the_axis():
    (axes,) = study(((GAIN,),), [{GAIN: 0.0}, {GAIN: -10.0}]).plot().axes
    assert curves(axes) == {"none": [[-10, 2], [0, 1]]}
    assert (axes.get_xlabel(), axes.get_title()) == ("Gain of the cross links (dB)", "SNR 10 dB")


def test_what_still_varies_becomes_line_styles():
    results = study(((GAIN,),), [{GAIN: -10.0}, {GAIN: 0.0}], snr_db=(0, 10))
    (axes,) = results.plot().axes
    assert curves(axes) == {
        "cross gain -10 dB: none": [[0, 0], [10, 1]],
        "cross gain 0 dB: none": [[0, 1], [10, 2]],
    }
    assert [line.get_linestyle() for line in axes.lines[:2]] == ["-", "--"]
    assert curves(results.plot(x=GAIN).axes[0])["SNR 10 dB: none"] == [[-10, 1], [0, 2]]
    (axes,) = results.plot(where={GAIN: 0}).axes
    assert (curves(axes), axes.get_title()) == ({"none": [[0, 1], [10, 2]]}, "cross gain 0 dB")


def test_many_values_become_panels():
    figure = study((("seed",),), [{"seed": n} for n in range(7)], snr_db=(0, 10)).plot()
    assert [axes.get_title() for axes in figure.axes] == [f"seed = {n}" for n in range(7)]
    assert curves(figure.axes[3]) == {"none": [[0, 3], [10, 4]]}


def test_keys_that_move_together_make_one_curve_and_others_do_not():
    cases = [{"users": 2, "seed": 5}, {"users": 3, "seed": 6}]
    assert curves(study((("users", "seed"),), cases).plot().axes[0]) == {"none": [[2, 1], [3, 2]]}
    apart = study((("users",), ("seed",)), cases).plot().axes[0]
    assert curves(apart) == {"seed = 5: none": [[2, 1]], "seed = 6: none": [[3, 2]]}


def test_words_along_the_axis_and_a_saturation_that_follows_them():
    cases = [{"modulation": name} for name in ("16qam", "bpsk", "qpsk")]
    results = study((("modulation",),), cases)
    (axes,) = icprecode.Results(results._contents.ordered()).plot().axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["BPSK", "QPSK", "16QAM"]
    assert curves(axes) == {"none": [[0, 2], [1, 3], [2, 1]]}
    assert axes.lines[-1].get_ydata().tolist() == [4, 8, 16]


def test_a_region_has_its_points_and_their_hull():
    cases = [{"weights": [1.0, w]} for w in (0.0, 0.5, 1.0)]
    results = study((("weights",),), cases, rates=[[2, 0.5], [1, 1], [1, 1.8]])
    found = curves(results.plot("region").axes[0])
    assert found["none"] == [[2, 0.5], [1, 1], [1, 1.8]]
    assert found["none: hull"] == [[0, 1.8], [1, 1.8], [2, 0.5], [2, 0]]


def test_the_hull_is_that_of_qhull():
    for points in np.random.default_rng(0).random((20, 9, 2)):
        corners = np.vstack([[0, 0], points, points * [1, 0], points * [0, 1]])
        ours = time_sharing_hull(*points.T)
        assert np.trapezoid(ours[:, 1], ours[:, 0]) == pytest.approx(ConvexHull(corners).volume)


def test_time():
    results = study(
        (("users",),), [{"users": 2}, {"users": 3}], designs=("mine",), design_seconds=0.25
    )
    (axes,) = results.plot("time").axes
    assert curves(axes) == {"mine": [[2, 0.25], [3, 0.25]]} and axes.get_yscale() == "log"


def test_into_the_callers_axes():
    figure, results = Figure((3, 2)), study((("seed",),), [{"seed": 0}, {"seed": 1}])
    left, right = figure.subplots(1, 2)
    assert results.plot(ax=right) is figure and figure.get_size_inches().tolist() == [3, 2]
    assert not left.lines and right.get_legend().get_texts()[0].get_text() == "No precoding"
    with pytest.raises(icprecode.InputError, match="2 panels, and 1 axes"):
        results.plot("user-rate", ax=left)
    assert results.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"x": "users"}, "--x: 'users' is not swept; the swept keys are seed"),
        ({"kind": "region"}, "swept weights.*in 2 cases of seed"),
        ({"kind": "time"}, "no processor times"),
        ({"kind": "distribution", "x": "seed"}, "--x applies to"),
    ],
)
def test_refusals(choices, message):
    with pytest.raises(icprecode.InputError, match=message):
        study((("seed",),), [{"seed": 0}, {"seed": 1}]).plot(**choices)
