"""The measures that the settings files in `experiments/` may name."""

from experiments.measures.field import LEAGUES, PAPERS_CONSTANTS, WITH_CONSTRAINTS
from zsolbench.methods.registry import METHODS
from zsolbench.study import measures
from zsolbench.study.measures import Measure

_GROUPS = (*LEAGUES.values(), WITH_CONSTRAINTS, PAPERS_CONSTANTS)
_RACED = tuple(sorted({str(entrant.method) for group in _GROUPS for entrant in group.values()}))


def _own(function: str, *keys: str) -> Measure:
    return Measure(f"experiments.measures.{function}", keys)


MEASURES = measures.MEASURES | {
    "solve": Measure("zsolbench.study.runs:final_points"),  # no table of ours needs its curves
    "dimension": _own("rates:dimension", "n", "stages", "accuracy"),
    "inexactness": _own("inexactness:inexactness", "share"),
    "readings": _own("readings:readings", "table", "readings"),
    "race": _own("suite:suite_race", "suite", "every", "black_box")._replace(
        methods=_RACED, runs_a_suite=True
    ),
    "tuning": _own("tuning:tuning_runs", "suite", "largest", "every", "accuracy", "grid")._replace(
        runs_a_suite=True
    ),
    "work_to_accuracy": _own("dimension:work_to_accuracy", "family", "largest", "accuracy"),
    "covered_by_evaluate": _own("coverage:by_evaluate", "quasi_random"),
    "covered_by_certify": _own("coverage:by_certify", "quasi_random"),
    "hard_cases": _own("hard_cases:hard_cases"),
    "planted": _own("planted:planted_runs", "shape", "error", "adjoint"),
    "verdicts": _own("verdicts:verdicts", "followers", "sampled")._replace(methods=tuple(METHODS)),
    "bard_local": _own("bard_programs:local_runs", "relaxation"),
    "bard_global": _own("bard_programs:global_runs"),
    "literature": _own("literature:optimum_runs"),
}
