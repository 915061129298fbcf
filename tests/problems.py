"""The problem that a user's function is given, for tests of its methods."""

import numpy as np

import icprecode


def problem_of(scenario):
    found = []

    def silent(problem):
        found.append(problem)
        return [np.zeros(shape) for shape in problem.shapes]

    assert icprecode.run(scenario, [silent], jobs=1).rows()[0]["sum_rate"] < 1e-6
    return found[0]
