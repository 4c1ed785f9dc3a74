import pickle
import signal
import subprocess
import sys
import time

import cloudpickle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zsolbench as zb
from zsolbench import traffic


def grid(side, load, seed, capacities=(10, 20, 50), power=4):
    """Two-way streets on a square, with trips between all corners."""
    rng, nodes = np.random.default_rng(seed), np.arange(side**2).reshape(side, side)
    ends = np.r_[nodes[:, :-1].flat, nodes[:-1].flat], np.r_[nodes[:, 1:].flat, nodes[1:].flat]
    tails, heads = np.r_[ends], np.r_[ends[::-1]]
    constants = rng.choice(capacities, tails.size), rng.uniform(1, 6, tails.size), 0.15, power
    return traffic.Network(tails, heads, *constants, *np.nonzero(1 - np.eye(side**2)), load)


def design(network, links, adds_capacity, scenarios=None):
    if adds_capacity:
        return traffic.capacity_problem(network, links, 9, lambda x: x @ x, scenarios)
    return traffic.toll_problem(network, links, 9, scenarios)


@given(seed=st.integers(0, 10**6), adds_capacity=st.booleans(), power=st.sampled_from([0.5, 1, 4]))
def test_the_adjoint_equals_differences(seed, adds_capacity, power):
    network, rng = grid(3, 6, seed, power=power), np.random.default_rng(seed)
    problem = design(network, rng.permutation(24)[:15], adds_capacity)
    x, direction, w, v = 1 + rng.random(15), rng.normal(size=15), rng.random(9) + 1, rng.random(24)
    ahead, behind = (problem.follower(x + step * direction, w) for step in (1e-5, -1e-5))
    slope = problem.adjoint(x, problem.follower(x, w), w, v) @ direction
    assert slope == pytest.approx(v @ (ahead - behind) / 2e-5, rel=1e-3, abs=1e-3)


def test_the_adjoint_beside_a_road_of_constant_time():
    """The first road fills until 10 + v / 10 + its toll equals 15 + the other's."""
    network = traffic.Network([1, 1], [2, 2], 100, [10, 15], [1, 0], 1, [1], [2], [200])
    problem, x, w = traffic.toll_problem(network, [0, 1], 9), np.ones(2), np.empty(0)
    gradient = problem.adjoint(x, problem.follower(x, w), w, np.array([1.0, 0]))
    np.testing.assert_allclose(gradient, [-10, 10])


@pytest.mark.parametrize("adds_capacity", [False, True])
def test_the_objective_is_the_total_time_and_the_investment(adds_capacity):
    network, x, change = grid(3, 6, 0), np.array([1.0, 2]), np.zeros(24)
    change[[7, 2]] = x
    lever = "added_capacity" if adds_capacity else "tolls"
    expected = traffic.equilibrium(network, **{lever: change}).total_time + 5 * adds_capacity
    assert zb.evaluate(design(network, [7, 2], adds_capacity), x).mean == pytest.approx(expected)


def test_flows_do_not_depend_on_earlier_solves():
    problem, w = design(grid(3, 6, 0), np.arange(24), False), np.empty(0)
    stored, points = cloudpickle.dumps(problem), np.random.default_rng(0).random((3, 24))
    flows = [problem.follower(x, w) for x in points]
    np.testing.assert_array_equal(pickle.loads(stored).follower(points[2], w), flows[2])


def test_a_design_is_no_worse_than_doing_nothing():
    """High tolls on each town's fast road of two links price it empty, where the cost is flat."""
    towns = 3 * np.arange(4)
    ends = np.r_[towns, towns + 1, towns], np.r_[towns + 1, towns + 2, towns + 2]
    network = traffic.Network(*ends, 100, np.repeat([5, 5, 12], 4), 0.15, 4, towns, towns + 2, 150)
    problem = traffic.toll_problem(network, np.arange(12), 60)
    untolled = traffic.equilibrium(network).total_time
    assert zb.solve(problem, budget=5, rng=0).fun <= untolled * (1 + 1e-12)
    assert zb.solve(problem, budget=500, rng=0).fun < 0.99 * untolled


def test_a_network_too_congested_for_the_tightest_gap_has_a_design():
    network = grid(5, 5, 3, capacities=(10, 20, 1000))
    loose = traffic.equilibrium(network, tolerance=1e-6)
    cost = zb.evaluate(traffic.toll_problem(network, [0], 10), [0]).mean
    assert cost == pytest.approx(loose.total_time, rel=1e-5)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_ends_a_long_assignment():
    program = """if True:
        import signal
        from tests.traffic.test_design import grid, traffic
        signal.signal(signal.SIGINT, signal.default_int_handler)
        network = grid(16, 1, 0)
        traffic.equilibrium(traffic.braess())
        for _ in range(3):
            try:
                print("assigning", flush=True)
                traffic.equilibrium(network, tolerance=0)
            except KeyboardInterrupt:
                print("interrupted", flush=True)
    """
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as child:
        for delay in (0.05, 0.2, 0.4):
            assert child.stdout.readline().strip() == b"assigning"
            time.sleep(delay)
            child.send_signal(signal.SIGINT)
            assert child.stdout.readline().strip() == b"interrupted"
    assert child.returncode == 0


@pytest.mark.parametrize("adds_capacity", [False, True])
def test_methods_get_the_gradient_of_the_cost(adds_capacity):
    problem = design(grid(3, 6, 0), [7, 2, 11], adds_capacity, scenarios=[1.2])
    x, found = np.array([0.3, 0.5, 0.2]), []
    zb.solve(problem, lambda task: found.append(task.gradient(x, task.sample(1))) or x)
    rises = [zb.evaluate(problem, x + step, relative_to=x - step).mean for step in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(found[0][0], np.array(rises) / 2e-5, rtol=1e-4, atol=1e-3)
