"""The examples of the README and the manual run, and the pages cover the interface."""

import inspect
import os
import re
import shlex
import shutil

import pytest
import typer

import icprecode
from icprecode.cli.main import app
from icprecode.designs.table import DESIGNS
from icprecode.report.figures.style import curve_style
from icprecode.scenario.cases import value_text
from icprecode.scenario.compatibility import CHOSEN_LABELS, CHOSEN_MCS, RULES
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.load import load_study
from reproduction.recipes import SMALL, blocks
from tests.commands import run, timed_rows
from tests.paper import CONFIGS, ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
# The examples on clusters need a cluster, and other tests run those of the other three pages.
NOT_HERE = ("clusters", "scenario", "result-file", "recipes")
RUN_HERE = [page for page in PAGES if page.stem not in NOT_HERE]


def text_of(*names):
    return "".join((DOCS / f"{name}.md").read_text("utf-8") for name in names)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem == "tutorial"))
        for page in RUN_HERE
        if blocks(page.read_text("utf-8"))
    ],
)
def test_examples_run(page, folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    shutil.copytree(CONFIGS, "configs")
    for language, code in blocks(page.read_text("utf-8")):
        if language == "python" and (named := re.match(r"# (\S+\.py)", code)):
            (folder / named[1]).write_text(code)
        elif language == "python":
            exec(code, {})
        elif language == "yaml":
            name = re.match(r"# (\S+\.yaml)", code)[1]
            (folder / name).write_text(code)
            assert load_study(folder / name).cases
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "make":
                assert re.search(rf"^{arguments[-1]}:", (ROOT / "Makefile").read_text(), re.M)
            elif program != "pip":  # tests/test_install.py installs
                assert program == "icprecode"
                computes = arguments[0] in ("optimize", "rate", "throughput", "ber", "ia-baseline")
                small = ["--jobs=1", *(f"--set={each}" for each in SMALL)]
                finished = run(*arguments, *small * computes)
                assert finished.status == 0, (line, finished.err)
                assert finished.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert os.path.exists(path), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for picture in re.findall(r'<img src="([^"]*)"', page.read_text("utf-8")):
        assert (page.parent / picture).exists(), picture
    assert page.stem == "README" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


def test_every_command_and_flag_is_described():
    for name, command in typer.main.get_command(app).commands.items():
        reference = text_of("figures" if name == "plot" else "command-line")
        assert f"`{name}" in text_of("command-line")
        assert run(name, "--help").status == 0
        for flag in (flag for option in command.params for flag in option.opts if flag[0] == "-"):
            assert re.search(rf"{flag}\b", reference), (name, flag)


def test_every_design_and_function_is_described():
    assert all(f"`{name}`" in text_of("methods") for name in DESIGNS)
    for name in set(icprecode.__all__) - {"InputError", "Results"}:
        first = next(iter(inspect.signature(getattr(icprecode, name)).parameters))
        assert f"`{name}({first}" in text_of("python-api")


@pytest.mark.slow
def test_every_output_field_is_described(folder):
    small = ["--snr", 0, "--set", "ber.code.length=48", "--set", "ber.max_frames=2"]
    small += [CONFIGS / "two_user_bpsk_max_min.yaml", "--set", "optimizer.starts=1"]
    small += ["--set", "optimizer.effort=quick", "--set", "rate.stderr=1"]
    calls = [
        ["rate"],
        ["rate", "--sweep", "seed=1", "--design", "none", "-o", "swept.h5"],
        ["ia-baseline"],
        ["ber"],
        ["throughput", "--design", "none", "--set", "throughput.frames=1"],
        ["rate", "--design", "none", "--set", "metric=throughput", "-o", "predicted.h5"],
        ["rate", "--versus", "optimized", "--set", "labels=optimized", "-o", "labels.h5"],
        ["rate", "--design", "none", "--set", "modulation=adaptive", "-o", "chosen.h5"],
        ["rate", "--at-rate", 1],
    ]
    fields = {field for call in calls for row in timed_rows(*call, *small) for field in row}
    assert not [field for field in fields if f"`{field}`" not in text_of("command-line")]


def test_the_manual_has_the_table_of_what_works_with_what():
    def words(values):
        return " and ".join(
            key
            if key in (CHOSEN_LABELS, CHOSEN_MCS)
            else f"`{key}` " + " or ".join(f"`{value_text(x)}`" for x in each)
            for key, each in values.items()
        )

    for rule in RULES:
        line = f"| {words(rule.where)} | {words(rule.needs)} | {rule.reason}. |"
        assert line.lower() in text_of("problems").lower()


def test_the_design_on_the_development_page_works(monkeypatch):
    code, _ = re.findall(r"```py\n(.*?)```", text_of("development"), re.S)
    module = {}
    exec(code, module)
    design = module["DESIGN"]
    taken = [curve_style(look, 0) for look in range(len(DESIGNS) + 6)]
    color, marker = design.look
    assert not [style for style in taken if color == style["color"] or marker == style["marker"]]

    monkeypatch.setitem(DESIGNS, design.name, design)
    links = [[[[1, 2]], [[0, 0]]], [[[0, 0]], [[3, 1]]]]
    found = icprecode.design(design.name, links, "bpsk", snr_db=0, streams=1)
    assert [abs(g).ravel().tolist() for g in found.precoders] == [[0, 1], [1, 0]]


def test_designs_name_only_keys_that_exist():
    for key in {key for design in DESIGNS.values() for key in design.keys}:
        section = ScenarioKeys
        for name in key.split("."):
            assert name in section.model_fields, key
            section = section.model_fields[name].annotation
