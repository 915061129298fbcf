"""Figures that go into a paper as they are: their size, type, words, limits, style and points."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from matplotlib.text import Text

import icprecode
from icprecode.designs.table import DESIGNS
from icprecode.store import hdf5
from icprecode.store.contents import Contents
from tests import commands
from tests.report.figures.test_figures import empty, full, put
from tests.report.figures.test_study_figures import study


def results(record=None):
    return icprecode.Results(Contents.of(record or full(2)))


def words(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture
def plot(folder):
    Path("r.h5").write_bytes(hdf5.encode(Contents.of(full(2))))

    def run(name, *flags):
        finished = commands.run("plot", "r.h5", "-o", name, *flags)
        assert (finished.status, finished.err) == (0, "")
        return Path(name).read_bytes()

    return run


@pytest.mark.slow
@pytest.mark.parametrize(("size", "inches"), [("column", 3.5), ("page", 7.16), ("4x2.5", 4)])
def test_files_have_exactly_their_size_and_no_type_3_font(plot, size, inches):
    Path("crop.mplstyle").write_text("savefig.bbox: tight\npdf.fonttype: 3\nps.fonttype: 3\n")
    flags = "--size", size, "--style", "crop.mplstyle"
    pdf, eps = plot("f.pdf", *flags), plot("f.eps", *flags)
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf
    assert b"/FontType 3 " not in eps and b"/FontType 42" in eps
    for data, box in ((pdf, rb"/MediaBox \["), (eps, rb"%%HiResBoundingBox:")):
        left, low, right, high = map(float, re.search(box + rb" (\S+)" * 4, data).groups())
        assert right - left == pytest.approx(72 * inches)
        assert size != "4x2.5" or high - low == pytest.approx(180)
    plot("f.png", *flags)
    assert imread("f.png").shape[1] == round(300 * inches)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["rate", "user-rate", "ber", "user-distribution", "convergence"])
@pytest.mark.parametrize("size", ["column", "page"])
def test_type_is_readable_and_the_legend_covers_nothing(kind, size):
    record = full(2)
    for design in list(DESIGNS)[2:9]:
        for realization in range(2):
            put(record, design, 10, [1, 1], realization)
    figure = results(record).plot(kind, size=size)
    with figure.appearance.applied():
        figure.draw_without_rendering()
        box, whole = figure.legends[0].get_window_extent(), figure.bbox.padded(1)
        frames = [axes.get_tightbbox() for axes in figure.axes]
    assert not any(box.overlaps(frame) for frame in frames)
    assert all(whole.contains(*each.min) and whole.contains(*each.max) for each in (box, *frames))
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 8
    assert all(axes.bbox.height > 1.2 * figure.dpi for axes in figure.axes)


def test_a_size_that_is_too_small_is_warned_of():
    with pytest.warns(UserWarning, match="hardly fit"):
        results().plot("user-rate", size=(2, 2))


def test_legends_have_the_fields_words_or_the_users_own():
    assert all(design.words for design in DESIGNS.values())
    assert words(results().plot())[:2] == ["Optimized design", "Gaussian design"]
    figure = results().plot(legend={"Gaussian": "$5 _a", "Saturation": "", "optimized": "Ours"})
    assert words(figure) == ["Ours", "$5 _a", "Gaussian inputs", "95 % interval"]
    assert figure.axes[0].get_title() == "2 channel draws"


def test_legends_list_only_what_can_be_seen():
    exact = put(put(empty(), "none", 0, [1, 1], rates_stderr=[0, 0]), "slnr", 9, [1, 1])
    assert words(results(exact).plot()) == ["No precoding", "SLNR", "Saturation", "95 % interval"]
    figure = results(exact).plot(xlim=(-1, 1), ylim=(None, 3))
    assert words(figure) == ["No precoding"]
    assert (figure.axes[0].get_xlim(), figure.axes[0].get_ylim()) == ((-1, 1), (0, 3))


def test_a_style_applies_whole(folder):
    Path("s.mplstyle").write_text(
        "font.size: 6\nfont.family: serif\nlines.linewidth: 3\n"
        "axes.grid: False\ntext.color: white\n"
        "xtick.direction: out\nsavefig.facecolor: black\naxes.prop_cycle: cycler(color=['r', 'y'])"
    )
    figure = results().plot(style="s.mplstyle", size="column")
    figure.savefig("f.png")
    (axes,), texts = figure.axes, [text for text in figure.findobj(Text) if text.get_text()]
    assert {(text.get_fontsize(), *text.get_fontfamily()) for text in texts} == {(6, "serif")}
    assert [line.get_color() for line in axes.lines] == ["r", "y", "white", "white"]
    assert axes.lines[0].get_linewidth() == 3 and not axes.xaxis.get_gridlines()[0].get_visible()
    assert axes.xaxis.get_major_ticks()[0].get_tickdir() == "out"
    assert imread("f.png")[0, 0, :3].tolist() == [0, 0, 0]
    assert results().plot(style="ggplot").axes[0].get_facecolor()[0] < 0.95


def test_a_csv_holds_the_plotted_points(plot):
    plot("f.csv", "--design", "optimized", "--legend", "optimized==1+1")
    rows = list(csv.DictReader(Path("f.csv").read_text().splitlines()))
    ours = [[float(r[k]) for k in ("x", "y", "y_low")] for r in rows if r["curve"] == "'=1+1"]
    np.testing.assert_allclose(ours[1], [10, 3.625, 3.625 - np.tan(0.475 * np.pi) * 0.125])
    assert [row["curve"] for row in rows[2:]] == ["Gaussian inputs"] * 2
    assert (rows[0]["x_label"], rows[0]["y_label"]) == ("SNR (dB)", "Sum rate (bit/s/Hz)")
    figure = study((("modulation",),), [{"modulation": "bpsk"}, {"modulation": "qpsk"}]).plot()
    assert [row["x"] for row in figure.points[:2]] == ["BPSK", "QPSK"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--size wide", "--size: expected column, page"),
        ("--size 100x3", "1.5 to 40 inches"),
        ("--xlim 5,1", "lower end first"),
        ("--ylim nan,1", "--ylim: expected two numbers"),
        ("--kind ber --ylim 0,1", "logarithmic"),
        ("--legend optimized", "NAME=TEXT"),
        ("--legend optimised=a", "has no entry optimised; it has .*optimized"),
        ("--style ggplo", "did you mean 'ggplot'"),
        ("--style r.h5", "--style: r.h5"),
        ("--bounds", "applies to --kind ber, fer, user-ber, not to rate"),
    ],
)
def test_bad_flags_are_named(plot, flags, message):
    finished = commands.run("plot", "r.h5", *flags.split())
    assert finished.status == 2 and re.search(message, finished.err), finished.err
