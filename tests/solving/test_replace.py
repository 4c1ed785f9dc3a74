"""What was derived from a field of a problem does not outlive it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.stats as st

import zsolbench as zb

TWO, ONE = zb.problems.get("cournot"), zb.problems.get("cournot-single-stage")
DERIVED = {"follower", "expected_mapping", "fused", "symbolic", "lipschitz", "optimum"}


def dearer(x, y, w):
    return 5.1 * y + y.sum() + x[0] - w[0]


@pytest.mark.parametrize(
    ("old", "change", "dropped"),
    [
        (ONE, {"mapping": dearer}, DERIVED),
        (ONE, {"scenarios": st.norm(10)}, {"follower", "expected_mapping", "optimum"}),
        (ONE, {"stages": 2}, {"follower", "expected_mapping", "optimum"}),
        (TWO, {"scenarios": st.norm(10)}, {"optimum"}),
        (TWO, {"follower_set": zb.Box(np.zeros(10), 0.1)}, {"follower", "fused", "optimum"}),
        (TWO, {"objective": lambda x, y, w: x[0]}, {"symbolic", "optimum"}),
        (TWO, {"risk": zb.CVaR(0.9)}, {"optimum"}),
        (TWO, {"leader_set": zb.Box(0, 1)}, {"optimum"}),
        (TWO, {"constraints": lambda x, y, w: x - 1}, {"optimum"}),
        (TWO, {"follower": zb.Simulator(TWO.follower), "budget": 9}, set()),
        (TWO, {"mapping": None, "objective": zb.Interpreted(TWO.objective)}, set()),
        (TWO, {"risk": zb.CVaR(0.9), "optimum": zb.Optimum(1.0)}, set()),
    ],
)
def test_only_what_is_outdated_is_dropped(old, change, dropped):
    new = replace(old, **change)
    assert {key for key in DERIVED if getattr(old, key) and not getattr(new, key)} == dropped


def test_a_new_mapping_gives_its_own_equilibrium():
    y = zb.respond(replace(TWO, mapping=dearer), [2.0], np.array([[10.0]])).y
    np.testing.assert_allclose(y, 8 / 15.1)


def test_a_copy_from_a_pickle_follows_the_same_rules():
    made = zb.Problem(max, min, zb.Box(0, 1), zb.Box(0, 1), lipschitz=2.0)
    copy = pickle.loads(pickle.dumps(made))
    assert (replace(copy, budget=3).lipschitz, replace(copy, mapping=max).lipschitz) == (2, None)
