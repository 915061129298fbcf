"""Figures of results whose values are set by hand, so that every mark can be checked."""

import re
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import icprecode
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.link.counts import ErrorLog
from icprecode.report.figures import output
from icprecode.report.figures.ber import BOUND
from icprecode.report.figures.kinds import KINDS, draw
from icprecode.report.figures.projection import MAX_POINTS, project
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.style import WIDE, curve_style
from icprecode.report.rows import stored_ber_rows
from icprecode.scenario.settings import Settings
from icprecode.store import hdf5
from icprecode.store.ber_point import BerPoint
from icprecode.store.contents import Contents
from icprecode.store.item_table import ItemTable
from icprecode.store.record import Record
from icprecode.store.revisions import current_revisions
from tests import commands

SEARCH = {"trace": [1, 2, 2.5, np.nan], "start_values": [2.5], "stop_reason": 0, "kkt_residual": 0}
OF_THROUGHPUT = (
    "throughput",
    "throughput-objective",
    "user-throughput",
)  # tests/sweep/test_throughput.py draws these
ALIGNMENT = {"streams": [1, 1], "leakage": 0, "feasible": 1, "aligned": 1}


def empty(realizations=1, **keys):
    scenario = {
        "name": "example",
        "users": 2,
        "modulation": ["bpsk"] * 2,
        "streams": [2, 2],
        "power": [1, 1],
        "weights": [1, 1],
        "objective": "sum-rate",
        "metric": "symbol",
    }
    own, cross = (np.tile(np.diag(d) + 0j, (realizations, 1, 1)) for d in ([2, 1], [0.1, 0.1]))
    return Record(Settings(scenario | keys), {"system": {}}, [[own, cross], [cross, own]])


def newest(*stages):
    """Revisions that no release outdates."""
    return {stage + component: 99 for stage in stages for component in current_revisions()}


def put(results, design, snr_db, rates, realization=0, **more):
    values = {"rates": rates, "rates_stderr": [0.03, 0.04], "gaussian_rates": [snr_db, 1]}
    values |= {"streams": [2, 2], "method": 0, "samples": 100, "accurate": 1}
    values |= newest("design/", "rates/") | {"rate_target": 1, "rate_budget": 0} | more
    if results.settings.document["metric"] == "bitwise":
        values |= {f"bitwise_{name}": values[name] for name in ("rates", "rates_stderr")}
    fields = {name: np.array([value], float) for name, value in values.items()}
    fields |= dict.fromkeys(("G1", "G2"), np.eye(2, dtype=complex)[None])
    table = results.rates.setdefault(design, ItemTable())
    table.put(float(snr_db), np.array([realization]), fields, results.realizations)
    return results


def full(realizations=1, **keys):
    results = empty(realizations, **keys)
    for index in range(realizations):
        for snr, rates in ((0, [0.5, 1]), (10, [2, 1.75 - index / 4])):
            put(results, "optimized", snr, rates, index, **SEARCH)
            put(results, "gaussian", snr, [0.5, 0.5], index)
    for detector in ("map", "gaussian"):
        for snr, wrong in ((0.0, 10), (5.0, 0), (10.0, 1)):
            log = ErrorLog.empty(2).extended(np.tile([[wrong, 0], [0, 0]], (30, 1)))
            results.errors["optimized", detector, snr] = BerPoint(
                log, realizations, 100, revisions=newest("design/", "link/")
            )
    return results


def drawn(kind, results, **choices):
    return draw(kind, [Source("a", Contents.of(results))], Selection(**choices))


def lines(canvas, label, panel=0):
    return [line for line in canvas.panels[panel].lines if line.get_label() == label]


def points(canvas, label, panel=0):
    (line,) = lines(canvas, label, panel)
    return line.get_xydata().tolist()


def legend(canvas):
    return [text.get_text() for text in canvas.figure.legends[0].get_texts()]


def bars(canvas, panel=0):
    return np.array(canvas.panels[panel].collections[0].get_segments())[:, :, 1]


def test_sum_rate_with_interval_saturation_and_reference():
    canvas = drawn("rate", full(), designs=("optimized",))
    assert points(canvas, "optimized") == [[0, 1.5], [10, 3.75]]
    assert bars(canvas)[0] == pytest.approx([1.5 - 1.96 * 0.05, 1.5 + 1.96 * 0.05])
    assert points(canvas, "Gaussian inputs") == [[0, 1], [10, 11]]
    assert points(canvas, "Saturation")[0][1] == 4
    assert 4 < canvas.panels[0].get_ylim()[1] < 5
    assert canvas.panels[0].get_ylabel() == "Sum rate (bit/s/Hz)"
    assert "Gaussian design" not in legend(canvas) and not canvas.warnings


def test_user_rates_of_one_realization():
    canvas = drawn("user-rate", full(3), realization=2, snr_db=(10,))
    assert [points(canvas, "optimized", user) for user in (0, 1)] == [[[10, 2]], [[10, 1.25]]]
    assert bars(canvas, 1)[0] == pytest.approx([1.25 - 1.96 * 0.04, 1.25 + 1.96 * 0.04])
    assert points(canvas, "Gaussian inputs", 1) == [[10, 1]]
    assert "Saturation" in legend(canvas) and not canvas.warnings


def test_wide_bracket_is_a_band_with_a_ring_and_a_warning():
    results = put(empty(), "none", 0, [0.5, 0.5])
    put(results, "none", 5, [1, 1], rates_low=[0.5, 0.5], rates_high=[2, 1.5], accurate=0)
    canvas = drawn("rate", results)
    assert bars(canvas)[1].tolist() == [1, 3.5]
    assert [5, 3.5] in canvas.panels[0].collections[1].get_paths()[0].vertices.tolist()
    assert points(canvas, WIDE) == [[5, 2]] and WIDE in legend(canvas)
    assert canvas.warnings == [f"none at 5 dB is {WIDE}"]


@pytest.mark.parametrize(
    ("flags", "note"),
    [({}, ""), ({"aligned": 0}, " (leaks)"), ({"feasible": 0}, " (not aligned: infeasible)")],
)
def test_alignment_has_its_own_saturation_and_an_honest_name(flags, note):
    canvas = drawn("rate", put(empty(), "ia-mmse", 0, [1, 1], **ALIGNMENT | flags))
    assert legend(canvas)[0] == "Alignment, MMSE" + note
    assert points(canvas, "Saturation of alignment")[0][1] == 2


def test_a_missing_design_is_warned_of_and_the_heading_names_a_lone_draw():
    canvas = drawn("rate", put(empty(3), "none", 0, [1, 1]), designs=("none", "given"))
    assert "given is left out" in canvas.warnings[0]
    assert "one channel draw" in canvas.panels[0].get_title()


def test_ber_without_errors_is_an_upper_bound_off_the_curve():
    results = full()
    canvas, rows = (
        drawn("ber", results, detectors=("map",), bounds=True),
        stored_ber_rows(results)[3:],
    )
    curve = np.array(points(canvas, "optimized, map detector"))
    np.testing.assert_allclose(curve[:, 1], [0.025, np.nan, 0.0025])
    shown = [bar[:, 1] for bar in canvas.panels[0].collections[0].get_segments() if len(bar)]
    np.testing.assert_allclose(shown, [[r["ber_low"], r["ber_high"]] for r in rows[::2]])
    assert points(canvas, BOUND)[0] == [5, rows[1]["ber_high"]]
    assert canvas.panels[0].lines[-1].get_marker() == "v" and BOUND in legend(canvas)
    assert canvas.panels[0].get_yscale() == "log"


def test_an_error_rate_curve_ends_at_its_last_measured_point():
    results = full()
    results.errors["optimized", "map", 10.0] = results.errors["optimized", "map", 5.0]
    results.errors["none", "map", 5.0] = results.errors["optimized", "map", 5.0]
    canvas = drawn("fer", results, detectors=("map",))
    np.testing.assert_equal(
        points(canvas, "optimized, map detector"), [[0, 0.25], [5, np.nan], [10, np.nan]]
    )
    assert legend(canvas) == ["Optimized design", "No precoding (no errors)", "95 % interval"]
    assert not lines(canvas, BOUND)
    assert (
        canvas.panels[0].get_xlim()[1] < 5 and canvas.panels[0].get_ylabel() == "Frame error rate"
    )
    assert canvas.warnings == ["none, map detector has no errors; --bounds shows its bounds"]
    assert legend(drawn("ber", results, designs=("none",))) == ["No precoding", BOUND]


def test_detectors_differ_in_line_style():
    canvas = drawn("ber", full())
    curves = [lines(canvas, f"optimized, {name} detector")[0] for name in ("map", "gaussian")]
    assert [curve.get_linestyle() for curve in curves] == ["-", "--"]


@pytest.mark.parametrize(
    ("keys", "label"),
    [
        ({}, "Sum rate"),
        ({"weights": [1, 2]}, "Sum of weighted rates"),
        ({"objective": "max-min", "metric": "bitwise"}, "Least bitwise rate"),
    ],
)
def test_convergence_names_its_objective(keys, label):
    canvas = drawn("convergence", full(**keys))
    assert [axes.get_title() for axes in canvas.panels] == ["SNR 0 dB", "SNR 10 dB"]
    assert points(canvas, "optimized", 1) == [[0, 1], [1, 2], [2, 2.5]]
    assert canvas.panels[0].get_ylabel().split() == [*label.split(), "(bit/s/Hz)"]


def test_convergence_names_unlike_objectives_in_the_legend():
    results = put(full(objective="max-min"), "algorithm1", 0, [1, 1], **SEARCH)
    canvas = drawn("convergence", results, snr_db=(0,))
    assert legend(canvas) == ["Optimized design: least rate", "Algorithm 1: sum rate"]


def test_distribution_at_the_highest_snr():
    canvas = drawn("distribution", full(2))
    assert points(canvas, "optimized") == [[3.5, 0], [3.5, 0.5], [3.75, 1]]
    assert canvas.panels[0].get_title() == "SNR 10 dB, 2 channel draws"
    assert points(drawn("user-distribution", full(2)), "optimized", 1)[1:] == [
        [1.5, 0.5],
        [1.75, 1],
    ]


def test_constellation_groups_points_by_the_wanted_symbol():
    canvas = drawn("constellation", full(), designs=("optimized",))
    assert len(canvas.panels) == 4 and "strongest" in canvas.panels[0].get_xlabel()
    for axes, centers in zip(canvas.panels, ([2, 2, -2, -2], [1, -1, 1, -1])):
        for line, center in zip(axes.lines, centers, strict=True):
            assert np.sort(line.get_xdata()) == pytest.approx(center + np.repeat([-0.1, 0.1], 2))


def test_large_alphabets_are_sampled_reproducibly():
    system = empty(modulation=["64qam"] * 2).system(0, 0)
    first, again = (project(system, [np.eye(2)] * 2, 0, 1) for _ in range(2))
    assert (len(first.points), first.total, first.stream) == (MAX_POINTS, 64**4, 1)
    assert np.array_equal(first.points, again.points)
    assert np.abs(first.points - system.users.constellations[0].points[first.wanted]).max() < 0.16


def test_each_design_has_a_color_and_a_marker_of_its_own():
    styles = [curve_style(look, 0) for look in range(len(DESIGNS) + 6)]  # and six of users' own
    colors = [style["color"] for style in styles]
    markers = ["v", *(style["marker"] for style in styles)]
    assert [color for color in colors if colors.count(color) > 1] == []
    assert [marker for marker in markers if markers.count(marker) > 1] == []


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"region", "time", "band", *OF_THROUGHPUT}))
def test_overlays_keep_text_plain_and_the_legend_clear_of_the_data(kind):
    text, settings = r"_a $\nonsense$ [red]", matplotlib.rcParams.copy()
    sources = [Source(text, Contents.of(full(2))), Source("b", Contents.of(full(2)))]
    canvas = draw(kind, sources, Selection(("optimized",), (10,)), text)
    canvas.figure.draw_without_rendering()
    box = canvas.figure.legends[0].get_window_extent()
    assert all(axes.bbox.x1 < box.x0 for axes in canvas.panels)
    assert box.x1 <= canvas.figure.bbox.x1 and box.y0 >= 0
    assert canvas.figure.get_suptitle() == text and matplotlib.rcParams.copy() == settings
    if kind != "constellation":
        assert legend(canvas)[0].startswith(f"{text}: Optimized design")
        curves = [line for line in canvas.panels[0].lines if "optimized" in line.get_label()]
        looks = [(c.get_color(), c.get_marker(), c.get_fillstyle()) for c in curves]
        assert set(looks) == {("#c1121f", "o", "full"), ("#0059a8", "s", "none")}


@pytest.mark.parametrize(
    ("kind", "choices", "message"),
    [
        ("ber", {}, "a holds rates of none at 0 dB.*`icprecode ber`"),
        ("convergence", {}, "`icprecode optimize`"),
        ("distribution", {}, "for one channel"),
        ("rate", {"snr_db": (7,)}, "no rates at 7 dB"),
        ("constellation", {"realization": 4}, "for realization 5"),
        ("constellation", {"snr_db": (0, 5)}, "one SNR"),
        ("rate", {"detectors": ("map",)}, "--detector"),
        ("ber", {"realization": 0}, "--realization"),
    ],
)
def test_refusals_say_why(kind, choices, message):
    with pytest.raises(InputError, match=message):
        drawn(kind, put(empty(), "none", 0, [1, 1]), **choices)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("suffix", "start"),
    [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<"), ("eps", b"%!PS"), ("csv", b"panel,")],
)
def test_formats_are_reproducible(suffix, start):
    first, again = (output.encode(drawn("rate", full()).figure, suffix) for _ in range(2))
    assert first.startswith(start) and first == again


@pytest.fixture
def run(tmp_path):
    path = tmp_path / "result.h5"
    path.write_bytes(hdf5.encode(Contents.of(put(full(), "none", 0, [1, 1], accurate=0))))
    return lambda *flags: commands.run("plot", path, *flags)


def test_command_prints_its_path_and_warns_apart(run, tmp_path):
    result = run("--design", "None", "--snr", "-5:5:0")
    assert result.out == f"{tmp_path / 'result_rate.png'}\n"
    assert (tmp_path / "result_rate.png").read_bytes().startswith(b"\x89PNG")
    assert "wide" in result.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o figure.jpg", r"\.png, \.pdf or \.svg"),
        ("--kind rates", "--kind: .*did you mean 'rate'"),
        ("--snr high", "--snr: "),
        ("--label a --label b", "one for each file"),
    ],
)
def test_command_refuses_bad_flags(run, flags, message):
    finished = run(*flags.split())
    assert finished.status == 2 and re.search(message, finished.err)


def test_command_module_imports_nothing_heavy():
    code = "import sys, icprecode.cli.plot; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_times_that_are_all_zero_give_a_figure_and_one_plain_warning(monkeypatch):
    monkeypatch.setattr("icprecode.sweep.tasks._processor_time", lambda: 0.0)
    channels = {"model": "rayleigh", "realizations": 2}
    results = icprecode.run({"modulation": "bpsk", "snr_db": [0, 5], "channels": channels}, "none")
    with pytest.warns(UserWarning, match="too short for the clock") as caught:
        figure = results.plot("time")
        figure.draw_without_rendering()
    assert len(caught) == 1
    assert figure.axes[0].get_ylim() == pytest.approx((1e-7, 1e-5))
