"""Tune the method on some problems, rank it on others, and write a table and a figure for print."""

import argparse
from pathlib import Path

from matplotlib import pyplot
from momentum import momentum

import zsolbench as zb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a few short runs")
parser.add_argument("--archive", action="store_true", help="rank it on the leaderboard instead")
arguments, output = parser.parse_args(), Path("results")
terms = {"runs": 2, "budget": 300} if arguments.quick else {"runs": 5, "budget": 2000}

# These problems share their compiled code, so the example starts at once.
generated = list(zb.problems.suite("generated").items())[: 4 if arguments.quick else None]
training, held_out = dict(generated[::2]), dict(generated[1::2])

tuned = zb.tune(momentum, {"beta": [0, 0.5, 0.9]}, training, rng=0, **terms)
print(tuned)

mine = {rf"momentum, $\beta = {tuned.best['beta']}$": (momentum, tuned.best)}
if arguments.archive:
    race = zb.compare("unseen", mine, archive=True, output=output / "leaderboard")
else:
    baselines = {"zsol-convex": "zsol-convex", "spsa": "spsa"}
    race = zb.compare(held_out, mine | baselines, rng=0, output=output / "race", **terms)
print(race.ranking().to_string(index=False))

shown = [*mine, "zsol-convex", "spsa"]
table = race.to_latex(columns="method", caption="Mean gaps", label="tab:gaps", methods=shown)
(output / "gaps.tex").write_text(table)
with pyplot.style.context("zsolbench.paper"):
    race.plot_data_profile(1e-2, methods=shown).figure.savefig(output / "profile.pdf")
