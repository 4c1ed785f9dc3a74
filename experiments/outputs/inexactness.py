"""The gap and the lower-level work against the length of the lower level."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from zsolbench.benchmark.profiles import Band
from zsolbench.benchmark.report.estimates import estimates, named, number
from zsolbench.benchmark.report.figures import draw_bands, journal_figure, legend_below
from zsolbench.benchmark.report.tables import Table
from zsolbench.compiling.jit import Array
from zsolbench.intervals import resamples
from zsolbench.study.rows import Cell, as_frame, as_text, bootstrapped, listed, summarised


def _resampled_gap(cell: Cell) -> Array:
    gaps = np.array([run["gap"] for run in cell["runs"]])
    return np.append(gaps.mean(), resamples(gaps.size) @ gaps)


def _data(cells: list[Cell]) -> pd.DataFrame:
    exact = {cell["label"]: cell for cell in cells if cell["settings"]["share"] == "exact"}
    rows = []
    for cell in cells:
        run, reference = cell["runs"][0], exact[cell["label"]]
        lower = {
            "share": np.nan if cell is reference else cell["settings"]["share"],
            **{key: run["settings"].get(key) for key in ("tau", "max_lower_steps")},
            **{key: run[key] for key in ("lower_projections", "lower_samples")},
        }
        ratio = bootstrapped(_resampled_gap(cell) / _resampled_gap(reference))  # paired by seed
        rows.append(summarised(cell, "gap") | named("over_exact", ratio) | lower)
    return as_frame("inexactness", rows)


def table(inexactness: list[Cell]) -> Table:
    data, first = _data(inexactness), inexactness[0]
    more = {
        "over the exact gap": estimates(data, "over_exact"),
        "tau": data.tau.map(number),
        "cap": data.max_lower_steps.map(as_text),
        "lower steps": data.lower_projections,
        "lower samples": data.lower_samples,
    }
    note = (
        "The share is tau over the least that the theorem allows, except that Algorithm 3 has its "
        "steps capped at that share of the iterations. The lower-level work is that of a whole "
        f"run, with {first['settings']['N']} unequal followers of whom {first['runs'][0]['idle']} "
        "are idle at the optimum."
    )
    return listed("How inexact the followers may be", note, data, "gap", more, {"method": "method"})


def figure(inexactness: list[Cell]) -> Figure:
    """How inexact the followers may be.

    The mean gap with 95% bands, and the lower-level steps of a run, against tau as a share of the
    theorem's threshold. Algorithm 3 has no tau, so its steps are capped at that share of its
    iterations. The bars on the right are the gaps with exact followers.
    """
    data = _data(inexactness)
    series = dict(list(data[data.share.notna()].groupby("method", sort=False)))
    panels = {
        "mean gap": ["value", "ci_low", "ci_high"],
        "lower-level steps": ["lower_projections"] * 3,
    }
    with journal_figure(columns=2, height=2.5) as drawn:
        for ax, (ylabel, columns) in zip(drawn.axes, panels.items(), strict=True):
            bands = {
                name: Band(*own[["share", *columns]].to_numpy(float).T)
                for name, own in series.items()
            }
            draw_bands(ax, bands, "τ / the theorem's threshold", ylabel, legend=False)
        legend_below(drawn)
        gaps, exact = drawn.axes[0], data[data.share.isna()].set_index("method")
        places = data.share.max() * np.geomspace(1.7, 2.8, len(series))
        for place, line, name in zip(places, gaps.get_lines(), series, strict=True):
            value, low, high = exact.loc[name, ["value", "ci_low", "ci_high"]]
            look: Any = {"color": line.get_color(), "marker": line.get_marker(), "markersize": 3}
            gaps.errorbar(place, value, [[value - low], [high - value]], linewidth=0.9, **look)
        gaps.text(np.median(places), 1.5 * exact.ci_high.max(), "exact", ha="center")
        for ax in drawn.axes:
            ax.axvline(1, color="0.5", linewidth=0.8, label="_threshold")
            ax.text(
                0.92, 0.98, "threshold", transform=ax.get_xaxis_transform(), ha="right", va="top"
            )
    return drawn
