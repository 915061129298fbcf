"""A cheap study with cases of different shapes, and a user's functions to run in it."""

from pathlib import Path

from tests.sweep.support import SCENARIO

STUDY = (
    SCENARIO.replace("[0, 5, 10]", "[0, 10]")
    + """
sweep:
  channels.cross_gain_db: -10:10:0
  users, modulation: [[2, qpsk], [3, bpsk]]
"""
)
CASES = [
    {"channels.cross_gain_db": gain, "users": users, "modulation": modulation}
    for gain in (-10, 0)
    for users, modulation in ((2, "qpsk"), (3, "bpsk"))
]
MINE = """
import numpy as np


def plain(problem, backoff=1.0):
    print("this must not reach the table")
    shapes = zip((link.shape[1] for link in problem.channels[0]), problem.streams)
    eyes = [np.eye(*shape) for shape in shapes]
    return [g * np.sqrt(backoff * p) / np.linalg.norm(g) for g, p in zip(eyes, problem.power)]
"""


def notebook(code):
    """The namespace of a notebook that has run MINE and this code."""
    names = {"__name__": "__main__"}
    exec(compile(MINE + code, "<cell>", "exec"), names)
    return names


def write_study():
    Path("study.yaml").write_text(STUDY)
    Path("mine.py").write_text(MINE)


def alone(case):
    """The flags that make study.yaml the plain scenario of one case."""
    return ["--set=sweep=null", *(f"--set={key}={value}" for key, value in case.items())]
