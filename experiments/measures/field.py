"""The entrants of the published races, by league. Nothing here depends on a problem."""

from zsolbench.benchmark.trials import Entrant

TOLERANCES = (1e-2, 1e-4)
_ENOUGH = min(TOLERANCES) / 2  # restarts past this gap would only cost the referee's time
_PILOT = {"rule": "pilot"}

# The first of each league is ours.
LEAGUES = {
    "values": {
        "auto": Entrant("auto", {"gradients": False}),
        "scipy-cobyqa": Entrant("scipy-cobyqa", {}, _ENOUGH),
        "two-batch-cobyqa": Entrant("two-batch-cobyqa", {}, _ENOUGH),
        "nomad": Entrant("nomad", {}, _ENOUGH),
        "cma": Entrant("cma", {}, _ENOUGH),
        "scipy-nelder-mead": Entrant("scipy-nelder-mead", {}, _ENOUGH),
        "saa-gradient": Entrant("saa-gradient", {"restarts": True}, _ENOUGH),
        "spsa": Entrant("spsa", {}),
        "zsol-convex": Entrant("zsol-convex", _PILOT),
        "zsol-nonconvex": Entrant("zsol-nonconvex", _PILOT),
        "zsol-accelerated": Entrant("zsol-accelerated", _PILOT),
        "nesterov": Entrant("nesterov", _PILOT),
        "gfm": Entrant("gfm", _PILOT),
        "gfm-plus": Entrant("gfm-plus", _PILOT),
    },
    "gradients": {
        "auto with gradients": Entrant("auto", {}),
        "scipy-quasi-newton": Entrant("scipy-quasi-newton", {}, _ENOUGH),
        "implicit-gradient": Entrant("implicit-gradient", {}),
    },
}

# On problems with constraints, these race alone.
WITH_CONSTRAINTS = {
    "auto": LEAGUES["values"]["auto"],
    **{name: Entrant(name, {"constraints": True}, _ENOUGH) for name in ("scipy-cobyqa", "nomad")},
}

PAPERS_CONSTANTS = {
    "zsol-convex, paper's constants": Entrant("zsol-convex", {"rule": "experiments"}),
    "zsol-nonconvex, paper's constants": Entrant("zsol-nonconvex", {"rule": "experiments"}),
}
