"""Every published gap against ours."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.outputs import paper
from zsolbench.benchmark.report.figures import COLOURS, journal_figure
from zsolbench.study.paper.verdicts import FACTOR
from zsolbench.study.rows import Cell

# The series of each panel, with their tables and their method.
_PANELS: dict[str, dict[str, tuple[tuple[int, ...], str]]] = {
    "the paper's methods": {
        "Algorithm 5": ((3, 5), "zsol-convex"),
        "Algorithm 7": ((3,), "zsol-accelerated"),
        "Algorithm 1": ((6,), "zsol-convex"),
    },
    "sample averages": {
        "SAA-IPOPT": ((3, 6), "saa-nlp"),
        "SAA-gradient": ((4, 7), "saa-gradient"),
    },
}


def _draw_band(ax: Axes, gaps: pd.DataFrame) -> None:
    ends = np.array([gaps.published.min() / 2, gaps.published.max() * 2])
    ax.fill_between(ends, ends / FACTOR, ends * FACTOR, color="0.9", linewidth=0)
    ax.plot(ends, ends, color="0.6", linewidth=0.6)
    ax.set(xscale="log", yscale="log", xlim=ends, xlabel="the paper's gap")
    ax.tick_params(which="minor", labelbottom=False)
    ax.text(0.04, 0.96, "above the band,\nours is worse", transform=ax.transAxes, va="top")


def drawn_from(rows: pd.DataFrame) -> Figure:
    gaps = rows[(rows.quantity == "gap") & (rows.verdict != "") & ~rows.repeated]
    gaps = gaps.assign(published=gaps.published.astype(float))
    looks = zip(COLOURS[1:], "os^Dv", strict=False)
    with journal_figure(columns=2, height=3.3, sharey=True) as drawn:
        for ax, (title, series) in zip(drawn.axes, _PANELS.items(), strict=True):
            _draw_band(ax, gaps)
            for name, (tables, method) in series.items():
                own = gaps[gaps.table.isin(tables) & (gaps.method == method)]
                colour, marker = next(looks)
                ax.vlines(own.published, own.ci_low, own.ci_high, colour, linewidth=0.6, alpha=0.6)
                label = f"{name}: {np.sum(own.verdict == 'agrees')} of {len(own)} agree"
                ax.plot(own.published, own.value, marker, color=colour, markersize=3, label=label)
            ax.set_title(title)
            ax.legend(loc="lower right", frameon=False, handletextpad=0.1)
        drawn.axes[0].set_ylabel("our gap, with its 95% interval")
    return drawn


def figure(table03: list[Cell], table05: list[Cell], table06: list[Cell]) -> Figure:
    """Every published gap against ours.

    The gaps of Tables 3 to 7, each once; Table 9 repeats some of them. The grey band is agreement
    within a factor of 3. IPOPT has fewer runs, so its gaps agree within a wider factor.
    """
    tables = [
        paper.table03(table03),
        paper.table04(table03),
        paper.table05(table03, table05),
        paper.table06(table06),
        paper.table07(table06),
    ]
    return drawn_from(pd.concat([table.data for table in tables]))
