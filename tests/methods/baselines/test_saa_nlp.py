"""The sampled complementarity program, from traces and from symbolic forms."""

import dataclasses

import numpy as np
import pytest

import zsolbench as zb
from tests.models import market


@pytest.mark.parametrize("stages", [1, 2])
def test_a_trace_gives_the_answer_of_the_symbolic_form(stages):
    symbolic = zb.Symbolic(
        lambda x, y, total, w: 0.05 * x**2 - x * (w - x - total),
        lambda x, y, total, w: 1.1 * y + np.ones((10, 1)) @ (total + x - w),
    )
    traced, stated = (
        zb.solve(market(stages=stages, symbolic=form), "saa-nlp", samples=30, rng=0)
        for form in (None, symbolic)
    )
    assert traced.status == stated.status == "converged"
    assert traced.x == pytest.approx(stated.x, abs=1e-6)


@pytest.mark.parametrize("name", ["gauvin", "outrata1990", "shimizu-aiyoshi1981", "problem4"])
def test_polyhedral_and_moving_sets(name):
    problem = zb.problems.get(name)
    result = zb.solve(problem, "saa-nlp", x0=problem.leader_set.project(problem.optimum.x + 0.3))
    assert result.success and result.fun == pytest.approx(problem.optimum.fun, abs=1e-4)


def test_multipliers_and_constraints():
    """Two plants meet a demand of 6. The leader bids x for the first, and must sell 2.5."""
    problem = zb.Problem(
        lambda x, y, w, multipliers: multipliers[0] * y[0] + y[0] ** 2 / 2,
        lambda x, y, w: y + np.array([x[0], 0]),
        zb.Box(0, 5),
        zb.Intersection(zb.Box(0, 9), zb.Polyhedron(A_eq=[[1, 1]], b_eq=[6])),
    )
    assert zb.solve(problem, "saa-nlp").x == pytest.approx(2, abs=1e-5)
    capped = dataclasses.replace(problem, constraints=lambda x, y, w: 2.5 - y[0])
    assert zb.solve(capped, "saa-nlp").x == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("force", "size"), [(1e-6, 1), (1e8, 1), (1, 1e-6), (1e-3, 1e6)])
def test_complementarity_holds_in_any_units(force, size):
    problem = zb.Problem(
        lambda x, y, w: (x[0] - 1) ** 2 + (y[0] / size - 2) ** 2,
        lambda x, y, w: force * (y / size + x - w),
        zb.Box(0, 4),
        zb.Box(0, np.inf),
        [1.0, 2.0, 3.0],
    )
    result = zb.solve(problem, "saa-nlp", x0=[0.8], rng=0)
    assert result.success and result.x == pytest.approx(0.5, abs=1e-4)


def test_it_declines_with_the_reason():
    with pytest.raises(ValueError, match="symbolic form: mapping cannot be traced"):
        zb.solve(market(mapping=zb.Interpreted(lambda x, y, w: y - x)), "saa-nlp")
    with pytest.raises(ValueError, match="boxes or polyhedra"):
        zb.solve(market(leader_set=zb.Ball([1], 1)), "saa-nlp")
