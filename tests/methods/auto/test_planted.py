"""A quick part of the study of convex problems with planted answers."""

import numpy as np
import pytest
import scipy.optimize

import zsolbench as zb
from experiments.measures.planted import ERRORS, SHAPES, planted


@pytest.mark.slow
@pytest.mark.parametrize("gradients", [False, True])
@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("shape", SHAPES)
def test_planted_answers_are_found(shape, error, gradients):
    for seed in range(3):
        problem, gap, allowed = planted(shape, error, gradients, seed)
        result = zb.solve(problem, rng=seed, score=False)
        assert result.status == "converged" and gap(result.x) <= allowed, seed


@pytest.mark.parametrize("shape", SHAPES)
def test_no_point_beats_the_planted_answer(shape):
    problem, gap, _ = planted(shape, "exact", False, 5)
    bounds = scipy.optimize.Bounds(*problem.leader_set.bounds)
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(gap, problem.start, method="Nelder-Mead", bounds=bounds)
    assert -1e-12 <= found.fun <= gap(problem.start)
