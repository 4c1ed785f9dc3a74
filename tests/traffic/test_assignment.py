import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

import zsolbench as zb
from zsolbench import traffic
from zsolbench.cli import main

NET = """<NUMBER OF LINKS> 4\t\t
<FIRST THRU NODE> 4
<ODD TAG> ~ ; anything
<END OF METADATA>
~ tail head capacity length time B power
\t1\t900\t10\t1\t1\t1\t1\t0\t0\t1\t;
\t1\t900\t10\t1\t2\t0\t4\t0\t0\t1;
900 2 0 1 0 0.15 0.5
1 3 5 1 1e-1 0 1 ;
"""
TRIPS = "<TOTAL OD FLOW> 3.6e+001\n<END OF METADATA>\nOrigin 1\n 1 : 5.0; 2 : 30; 3 : 1\nOrigin 2\n"


def files(tmp_path, net=NET, trips=TRIPS, newline="\n"):
    paths = tmp_path / "net.tntp", tmp_path / "trips.tntp"
    for path, text in zip(paths, (net, trips), strict=True):
        path.write_text(text, newline=newline)
    return paths


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_formats_oddities(tmp_path, newline):
    found = traffic.equilibrium(traffic.read_tntp(*files(tmp_path, newline=newline)))
    np.testing.assert_allclose(found.flows, [10, 20, 30, 1])
    assert found.total_time == pytest.approx(60.1)


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (NET.replace("1e-1", "soon"), TRIPS, r"net.tntp, line 9: 'soon'"),
        (NET.replace("0 0.15 0.5", "0"), TRIPS, r"net.tntp, line 8: expected one link"),
        (NET.replace("1 3 5", "1 3 -5"), TRIPS, r"net.tntp, line 9: capacity"),
        (NET.replace("LINKS> 4", "LINKS> 5"), TRIPS, r"net.tntp, line 1: 5 links"),
        (NET, TRIPS.replace("3 : 1", "7 : 1"), r"trips.tntp, line 4: node 7"),
        (NET, TRIPS + "1 : 2;", r"trips.tntp, line 6: .*from 2 to 1, but no route"),
        (NET, TRIPS.replace("2 : 30", "2 : 30,5"), r"trips.tntp, line 4"),
        (NET.replace("NODE> 4", "NODE> 901"), TRIPS, "no route"),
    ],
)
def test_faults_name_the_file_and_line(tmp_path, net, trips, message):
    with pytest.raises(ValueError, match=message):
        traffic.read_tntp(*files(tmp_path, net, trips))


@given(seed=st.integers(0, 10**6), nodes=st.integers(3, 12), load=st.sampled_from([1, 10]))
def test_wardrops_conditions_on_random_networks(seed, nodes, load):
    rng, ring = np.random.default_rng(seed), np.arange(nodes)
    tails, heads = (
        np.r_[ring, rng.integers(nodes, size=3 * nodes)],
        np.r_[np.roll(ring, 1), rng.integers(nodes, size=3 * nodes)],
    )
    size, (origins, destinations) = tails.size, np.nonzero(1 - np.eye(nodes))
    demand, tolls = load * rng.random(origins.size), rng.random(size)
    constants = (
        rng.uniform(1, 9, size),
        rng.uniform(0.1, 5, size),
        rng.choice([0, 0.15, 1], size),
        rng.choice([0.5, 1, 4], size),
    )
    network = traffic.Network(tails, heads, *constants, origins, destinations, demand)
    found = traffic.equilibrium(network, tolls=tolls, start=traffic.equilibrium(network))
    costs = np.full((nodes, nodes), np.inf)
    np.minimum.at(costs, (tails, heads), found.times + tolls)
    least = demand @ csgraph.shortest_path(costs)[origins, destinations]
    assert found.flows @ (found.times + tolls) == pytest.approx(least, rel=1e-10)
    arriving = np.bincount(heads, found.flows) - np.bincount(tails, found.flows)
    np.testing.assert_allclose(
        arriving, np.bincount(destinations, demand) - np.bincount(origins, demand), atol=1e-9
    )


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_published_flows(name, outside_data):
    net, trips, flows = (
        outside_data(f"networks/{name}_{part}.tntp") for part in ("net", "trips", "flow")
    )
    found = traffic.equilibrium(traffic.read_tntp(net, trips))
    np.testing.assert_allclose(found.flows, np.loadtxt(flows, skiprows=1)[:, 2], atol=1e-3)
    assert found.relative_gap <= 1e-12


def test_braess_paradox():
    assert traffic.equilibrium(traffic.braess()).total_time == pytest.approx(6 * 92)
    assert zb.solve(zb.problems.get("braess"), x0=0, rng=0).fun == pytest.approx(6 * 83)


def test_marginal_cost_tolls_give_the_nine_node_optimum():
    network = traffic.nine_node()
    assert traffic.equilibrium(network).total_time == pytest.approx(2455.8699, abs=1e-4)
    marginal = traffic.Network(
        **{key: getattr(network, key) for key in network.__dataclass_fields__} | {"b": 0.75}
    )
    flows = traffic.equilibrium(marginal).flows
    assert flows @ network.times(flows) == pytest.approx(
        zb.problems.get("nine-node").optimum.fun, abs=1e-4
    )


@pytest.mark.slow
def test_auto_crosses_the_plateaus_of_the_nine_node_network():
    assert zb.solve(zb.problems.get("nine-node"), rng=0).fun < 1.001 * 2253.92


def test_the_sioux_falls_design(outside_data):
    links = pd.read_csv(outside_data("networks/siouxfalls_cndp_links.csv"))
    demand = np.loadtxt(outside_data("networks/siouxfalls_cndp_demand.csv"), delimiter=",")
    pairs, built = np.nonzero(demand), np.flatnonzero(links.d)
    network = traffic.Network(
        links["from"] - 1,
        links.to - 1,
        links.K,
        links.A,
        links.B / links.A,
        4,
        *pairs,
        demand[pairs],
    )
    prices = 0.001 * links.d.to_numpy()[built]
    problem = traffic.capacity_problem(network, built, 25, lambda x: prices @ x**2)
    assert zb.evaluate(problem, np.zeros(10)).mean == pytest.approx(101.06142, abs=1e-5)
    assert zb.solve(problem, rng=0, budget=2000).fun <= 80.75


def test_scenarios_scale_demand_as_a_whole_or_by_origin():
    network = traffic.nine_node()

    def cost(scenarios):
        return zb.evaluate(traffic.toll_problem(network, [5], 20, scenarios), [0]).mean

    changed = traffic.Network(
        **{key: getattr(network, key) for key in network.__dataclass_fields__}
        | {"demand": [5, 10, 60, 80]}
    )
    assert cost([[0.5, 2]]) == pytest.approx(traffic.equilibrium(changed).total_time)
    assert cost([1.2]) == pytest.approx(cost([[1.2, 1.2]]))
    for scenarios, message in (([[1, 1, 1]], "3 columns"), (scipy.stats.norm(1, 1), "negative")):
        with pytest.raises(ValueError, match=message):
            cost(scenarios)
    with pytest.raises(ValueError, match="no link 18"):
        traffic.toll_problem(network, [18], 20)


@pytest.mark.slow
def test_the_planners_command(tmp_path, capsys):
    plot = tmp_path / "plan.png"
    assert (
        main(
            [
                "tolls",
                *map(str, files(tmp_path)),
                "--links",
                "0",
                "--seed",
                "0",
                "--plot",
                str(plot),
            ]
        )
        == 0
    )
    lines = capsys.readouterr().out.splitlines()
    assert float(lines[1].split()[3]) == pytest.approx(0.5, abs=1e-3)  # the marginal-cost toll
    assert any(line.startswith("expected saving") and " 2.50 " in line for line in lines)
    assert plot.stat().st_size > 5000
