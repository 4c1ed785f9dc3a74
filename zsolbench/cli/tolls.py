"""Plan road tolls under uncertain demand, from TNTP files."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from zsolbench import Problem, Result, solve
from zsolbench.cli.loading import image_path
from zsolbench.compiling.jit import Array, Indices
from zsolbench.methods.options import positive_count
from zsolbench.methods.search import Status
from zsolbench.scenarios.streams import Streams

if TYPE_CHECKING:
    from zsolbench.traffic import Network
    from zsolbench.traffic.appraisal import Appraisal

_MAX_ROWS_PRINTED = 80
_LEAST_BUDGET = 40
_OVERHEAD = 12  # equilibria that set up and check the two problems, and that the figure needs
_MAX_SAMPLES = 1024
_PLANS = 3  # in the report: no tolls, the plan, and the plan for average demand
_REPORT_SHARE = 0.3  # of the budget, at most
_AVERAGE_SHARE = 0.25  # of the rest, for the plan for average demand
_NO_TOLL = 1e-9  # of the largest toll allowed


class Shares(NamedTuple):
    """A budget, divided: equilibria for the two searches, and scenarios for the report."""

    average: int
    uncertain: int
    samples: int


def _table_path(text: str) -> Path:
    path = Path(text)
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a file in a folder that exists")
    return path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("net", metavar="NET.tntp")
    add("trips", metavar="TRIPS.tntp")
    add("node_file", nargs="?", metavar="NODE.tntp", help="coordinates, to draw maps")
    add("--nodes", metavar="NODE.tntp", help="the same as the third file")
    add(
        "--links",
        nargs="+",
        required=True,
        metavar="LINK",
        help="all, TAIL-HEAD or positions from 0",
    )
    add("--spread", type=float, default=0.2, help="demand is uniform within this share (0.2)")
    add("--by-origin", action="store_true", help="each origin's demand varies on its own")
    add("--upper", type=float, help="the largest toll, in units of time (the mean trip's time)")
    add("--toll-factor", type=float, help="time per unit of the file's tolls (its tag, or 0)")
    add("--distance-factor", type=float, help="time per unit of length (the file's tag, or 0)")
    add("--budget", type=float, help="the most equilibria, for the searches and the report")
    add("--workers", type=int, default=2, help="threads (2)")
    add("--plot", type=image_path, default="tolls.png", metavar="FILE", help="(tolls.png)")
    add(
        "--csv",
        type=_table_path,
        metavar="FILE",
        help="a row for each link (the plot's name, .csv)",
    )


def _position(network: "Network", word: str) -> int:
    ends = word.split("-")
    if len(ends) > 2 or not all(end.isdecimal() for end in ends):
        raise ValueError(
            f"--links: {word!r} is neither a position nor TAIL-HEAD, and all stands alone"
        )
    if len(ends) == 1:
        return int(word)
    found = np.flatnonzero((network.tails == int(ends[0])) & (network.heads == int(ends[1])))
    if found.size != 1:
        raise ValueError(f"--links: {found.size} links run {word}; give a position instead")
    return int(found[0])


def _links(network: "Network", given: list[str]) -> Indices:
    words = [word for text in given for word in text.split(",") if word]
    if words == ["all"]:
        return np.flatnonzero(network.is_open)
    return np.array([_position(network, word) for word in words])


def _shares(budget: int, is_uncertain: bool) -> Shares:
    if budget < _LEAST_BUDGET:
        raise ValueError(f"--budget must be at least {_LEAST_BUDGET} equilibria, not {budget}")
    if not is_uncertain:
        return Shares(budget - _OVERHEAD, 0, 1)
    samples = min(int(_REPORT_SHARE * budget / _PLANS), _MAX_SAMPLES)
    searching = budget - _OVERHEAD - _PLANS * samples
    average = int(_AVERAGE_SHARE * searching)
    return Shares(average, searching - average, samples)


def _has_broken_off(result: Result) -> bool:
    return result.status in (Status.FAILED, Status.INTERRUPTED)


def _search(certain: Problem, problem: Problem, shares: Shares, **settings: Any) -> list[Result]:
    """The plan, and the plan for average demand from which its search starts."""
    average = solve(certain, budget=shares.average, score=False, **settings)
    if _has_broken_off(average) or not shares.uncertain:
        return [average, average]
    return [solve(problem, x0=average.x, budget=shares.uncertain, score=False, **settings), average]


def _print_tolls(network: "Network", links: Indices, tolls: Array, most: int) -> None:
    print(f"{'link':>6} {'from':>6} {'to':>6} {'toll':>10} {'for average demand':>20}")
    for row in np.sort(np.argsort(-tolls[0], kind="stable")[:most]):
        link, (toll, other) = links[row], tolls[:, row]
        print(
            f"{link:6} {network.tails[link]:6} {network.heads[link]:6} {toll:10.4g} {other:20.4g}"
        )
    if links.size > most:
        print(f"These are the {most} largest of {links.size} tolls.")


def _print_report(report: "Appraisal") -> None:
    from zsolbench.traffic.appraisal import interval

    untolled, planned, average = report.total_times

    def show(label: str, means: Array, as_share: bool = False) -> None:
        mean, low, high = interval(means)
        share = f"   {mean / (untolled.mean() or 1):.2%}" if as_share else ""
        print(f"{label:42}{mean:14,.2f}   [{low:,.2f}, {high:,.2f}]{share}")

    show("expected total time without tolls", untolled)
    show("expected saving of the plan", untolled - planned, as_share=True)
    show("saving of the plan for average demand", untolled - average, as_share=True)
    show("gain from planning for uncertainty", average - planned)
    show("expected revenue, in units of time", report.revenues[1])


def _write_table(path: Path, network: "Network", tolls: Array, flows: Array) -> None:
    """`tolls` has rows for the two plans, and `flows` for no tolls and the plan."""
    import pandas as pd

    from zsolbench.benchmark.records import write_whole

    columns = {
        "from": network.tails,
        "to": network.heads,
        "toll": tolls[0],
        "toll_for_average_demand": tolls[1],
        "flow_without_tolls": flows[0],
        "flow": flows[1],
        "revenue": tolls[0] * flows[1],
    }
    write_whole(path, pd.DataFrame(columns).to_csv(index_label="link", lineterminator="\n"))


def _demand(network: "Network", spread: float, by_origin: bool) -> Any:
    import scipy.stats

    if not 0 <= spread <= 1:
        raise ValueError(f"--spread must be from 0 to 1 (0.2 means 20%), not {spread}")
    factors = np.unique(network.graph.origins).size if by_origin else 1
    return scipy.stats.uniform(np.full(factors, 1 - spread), 2 * spread) if spread else None


def run(arguments: argparse.Namespace) -> int:
    from zsolbench.traffic import read_tntp, toll_problem
    from zsolbench.traffic.appraisal import appraise
    from zsolbench.traffic.drawing import Plan, draw_plans
    from zsolbench.traffic.drivers import Drivers
    from zsolbench.traffic.tntp import read_nodes

    factors = {"toll_factor": arguments.toll_factor, "distance_factor": arguments.distance_factor}
    network = read_tntp(arguments.net, arguments.trips, **factors)
    node_file = arguments.nodes or arguments.node_file
    places = read_nodes(node_file, network) if node_file else None
    links, spread = _links(network, arguments.links), arguments.spread
    demand, drivers = _demand(network, spread, arguments.by_origin), Drivers(network, links)
    mean_trip = drivers.base.total_time / network.demand[network.travelling].sum()
    upper = mean_trip if arguments.upper is None else arguments.upper
    certain = toll_problem(network, links, upper)
    problem = toll_problem(network, links, upper, demand) if spread else certain
    budget = problem.budget if arguments.budget is None else arguments.budget
    shares = _shares(positive_count("--budget", budget), is_uncertain=spread > 0)

    results = _search(certain, problem, shares, rng=arguments.seed, workers=arguments.workers)
    plans = np.array([np.zeros(links.size), *(result.x for result in results)])
    plans[plans < _NO_TOLL * upper] = 0
    if _has_broken_off(results[0]):
        _print_tolls(network, links, plans[1:], links.size)
        print(f"\nThe search did not finish: {results[0].message}")
        return 130 if results[0].status is Status.INTERRUPTED else 1

    rng = Streams(arguments.seed).generator("scoring")
    report = appraise(drivers, plans, problem.scenarios, rng, shares.samples, arguments.workers)
    remark = "" if results[0].success else f"The search was cut short: {results[0].message}."
    if report.total_times[1].mean() > report.total_times[0].mean():
        remark = "The tolls that were found saved no time on fresh scenarios, so the plan has none."
        for rows in (plans, *report):
            rows[1] = rows[0]
    _print_tolls(network, links, plans[1:], _MAX_ROWS_PRINTED)
    print(
        f"\nDemand varies by {spread:.0%}; tolls are at most {upper:.4g}. Means with 95% intervals:"
    )
    _print_report(report)
    if remark:
        print(remark)

    tolls = np.zeros((_PLANS, network.tails.size))
    tolls[:, links] = plans
    flows = np.array([drivers.equilibrium(plan, np.empty(0)).flows for plan in plans])
    table_path = arguments.csv or arguments.plot.with_suffix(".csv")
    _write_table(table_path, network, tolls[1:], flows[:2])
    labels = ["plan for uncertain demand", "plan for average demand"] if spread else ["plan"]
    drawn = [Plan(label, tolls[at], flows[at] - flows[0]) for at, label in enumerate(labels, 1)]
    draw_plans(arguments.plot, network, links, drawn, places)
    print(f"Table: {table_path}\nFigure: {arguments.plot}")
    return 0
