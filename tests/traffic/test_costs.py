import numpy as np
import pytest

from zsolbench import traffic
from zsolbench.traffic.tntp import read_nodes

HEADING = "~\ttail\thead\tcapacity\tlength\ttime\tb\tpower\tspeed\ttoll\ttype\t;\n"
MOTORWAY = "\t1\t2\t100\t25\t10\t1\t1\t0\t200\t1\t;\n"
BYWAY = "\t1\t2\t100\t0\t10\t1\t1\t0\t0\t1\t;\n"
TAGS = "<TOLL FACTOR> 0.02\n<DISTANCE FACTOR> 0.04\n<END OF METADATA>\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **factors):
        (tmp_path / "net").write_text(text)
        (tmp_path / "trips").write_text("Origin 1\n2 : 100;\n")
        return traffic.read_tntp(tmp_path / "net", tmp_path / "trips", **factors)

    return read


@pytest.mark.parametrize(
    ("tags", "factors", "extra"),
    [
        ("", {}, 0),
        (TAGS, {}, 5),
        (TAGS, {"toll_factor": 0}, 1),
        ("", {"toll_factor": 0.02, "distance_factor": 0.04}, 5),
    ],
)
def test_drivers_weigh_tolls_and_distance(read, tags, factors, extra):
    found = traffic.equilibrium(read(tags + HEADING + MOTORWAY + BYWAY, **factors))
    flows = np.array([50 - 5 * extra, 50 + 5 * extra])  # v / 10 + extra = (100 - v) / 10
    np.testing.assert_allclose(found.flows, flows)
    assert found.total_time == pytest.approx(flows @ (10 + flows / 10))


def test_the_heading_says_where_the_toll_is(read):
    swapped = HEADING.replace("toll\ttype", "type\ttoll") + MOTORWAY.replace("200\t1", "1\t200")
    assert read(swapped, toll_factor=0.5).extra_cost.tolist() == [100]
    with pytest.raises(ValueError, match="line 2: the link has no toll"):
        read(HEADING.replace("toll", "lanes") + MOTORWAY, toll_factor=0.5)


@pytest.mark.parametrize("heading", ["", HEADING])
@pytest.mark.parametrize(
    ("position", "others"), [*((at, BYWAY) for at in range(10)), (2, ""), (3, "")]
)
def test_an_empty_cell_never_shifts_columns(read, position, heading, others):
    cells = MOTORWAY.split("\t")
    cells[position + 1] = ""
    text = heading + others + "\t".join(cells)
    if position in (3, 7, 8, 9):
        network = read(text)
        columns = (network.capacity, network.free_flow_time, network.b, network.power)
        assert [column[-1] for column in columns] == [100, 10, 1, 1]
    else:
        with pytest.raises(ValueError, match=r"line \d: .*empty"):
            read(text)


def test_tabs_that_only_align_a_line_are_not_cells(read):
    for line in (MOTORWAY.replace("\t", "\t\t"), MOTORWAY.replace("\t25", "\t\t25")):
        assert read(TAGS + HEADING + BYWAY + line).extra_cost.tolist() == [0, 5]


def test_a_link_of_infinite_time_is_closed(read):
    closed = MOTORWAY.replace("\t100\t25\t10", "\t0\t25\tinf")
    found = traffic.equilibrium(read(closed + BYWAY))
    assert found.flows.tolist() == [0, 100]
    assert found.total_time == 2000
    with pytest.raises(ValueError, match="no route"):
        read(closed)


def test_chicagos_published_flows(outside_data):
    net, trips, flows = (
        outside_data(f"networks/ChicagoSketch_{part}.tntp") for part in ("net", "trips", "flow")
    )
    network = traffic.read_tntp(net, trips, toll_factor=0.02, distance_factor=0.04)
    published = np.loadtxt(flows, skiprows=1)[:, 2]
    np.testing.assert_allclose(traffic.equilibrium(network).flows, published, atol=1e-3)


def test_node_files(read, tmp_path):
    network, path = read(BYWAY), tmp_path / "node"
    path.write_text("Node\tX\tY\t;\n1\t-96.5\t43\t;\n2 3e2 4;\n")
    assert read_nodes(path, network) == {1: (-96.5, 43), 2: (300, 4)}
    for text, message in (("1 0 0\n", "node 2"), ("1\t0\t0\n2\t\t5\n", "line 2")):
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            read_nodes(path, network)


LINK = {
    "Init node": 1,
    "Term node": 2,
    "Capacity (veh/h)": 100,
    "Length (ft)": 25,
    "Free Flow Time (min)": 10,
    "B": 0.15,
    "Power": 4,
    "Speed limit": 50,
    "Toll": 200,
    "lanes": 3,
}


@pytest.mark.parametrize("mark", ["\t", " "])
@pytest.mark.parametrize("start", ["~ ", "", "~ capacity and length are as surveyed\n~"])
def test_columns_are_read_by_their_names_in_any_order(read, mark, start):
    rng = np.random.default_rng(0)
    for names in (rng.permutation(list(LINK)) for _ in range(20)):
        text = f"{start}{mark.join(names)} ;\n{mark.join(str(LINK[name]) for name in names)} ;\n"
        found = read(text, toll_factor=1, distance_factor=2)
        columns = (found.capacity, found.free_flow_time, found.b, found.power, found.extra_cost)
        assert np.concatenate(columns).tolist() == [100, 10, 0.15, 4, 250]


def test_an_unknown_name_is_accepted_only_in_the_usual_order(read):
    renamed = HEADING.replace("time", "Fahrzeit")
    assert read(renamed + MOTORWAY).free_flow_time.tolist() == [10]
    with pytest.raises(ValueError, match=r"line 1: .*no column for the free-flow time"):
        read(renamed.replace("capacity\tlength", "length\tcapacity") + MOTORWAY)
    with pytest.raises(ValueError, match="line 1: the heading has two columns for the capacity"):
        read(HEADING.replace("speed", "cap") + MOTORWAY)


def test_a_node_file_is_read_by_its_heading(read, tmp_path):
    (tmp_path / "node").write_text("lat\tlon\tnode\n43\t-96.5\t1\n4\t300\t2\n")
    assert read_nodes(tmp_path / "node", read(BYWAY)) == {1: (-96.5, 43), 2: (300, 4)}
