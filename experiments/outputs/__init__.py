"""The tables and figures of the workflow, made from stored runs."""

from typing import NamedTuple


class Output(NamedTuple):
    builder: str  # module:function, which takes the cells of each experiment
    experiments: tuple[str, ...]


TABLES = {
    "table01": Output("complexity:table01", ("complexity",)),
    "table02": Output("complexity:table02", ("complexity",)),
    "table03": Output("paper:table03", ("table03",)),
    "table04": Output("paper:table04", ("table03",)),
    "table05": Output("paper:table05", ("table03", "table05")),
    "table06": Output("paper:table06", ("table06",)),
    "table07": Output("paper:table07", ("table06",)),
    "table08": Output("paper:table08", ("table08",)),
    "table09": Output("paper:table09", ("table03", "table06")),
    "table10": Output("paper:table10", ("table10",)),
    "table11": Output("paper:table11", ("table11",)),
    "table12": Output("paper:table12", ()),
    "work": Output(
        "paper:work", ("table03", "table05", "table06", "table08", "table10", "table11")
    ),
    "dimension": Output("complexity:dimension", ("dimension",)),
    "stall": Output("complexity:stall", ("stall",)),
    "inexactness": Output("inexactness:table", ("inexactness",)),
    "firmness": Output("firmness:by_cell", ("readings",)),
    "firmness_by_setting": Output("firmness:by_setting", ("readings",)),
    "explanations": Output("beyond:explanations", ("explanations",)),
    "starts": Output("beyond:starts", ("starts",)),
    "auto_markets": Output("beyond:auto_markets", ("auto_markets",)),
    "auto_ablation": Output("beyond:auto_ablation", ("auto_ablation",)),
    "auto_accuracy": Output("beyond:auto_accuracy", ("auto_accuracy",)),
    "auto_planted": Output("beyond:auto_planted", ("auto_planted",)),
    "verdicts": Output("beyond:verdicts", ("verdicts",)),
    "coverage": Output("beyond:coverage", ("coverage",)),
    "suite": Output("suite:table", ("suite",)),
    "suite_exceptions": Output("suite:exceptions", ("suite",)),
    "suite_long": Output("suite:table", ("suite_long",)),
    "leaderboard": Output("suite:table", ("leaderboard",)),
    "leaderboard_exceptions": Output("suite:exceptions", ("leaderboard",)),
    "leaderboard_gaps": Output("leaderboard:gap_leads", ("leaderboard",)),
    "leaderboard_gap_exceptions": Output("leaderboard:gap_exceptions", ("leaderboard",)),
    "applications": Output("suite:table", ("applications",)),
    "unseen": Output("suite:table", ("unseen",)),
    "unseen_exceptions": Output("suite:exceptions", ("unseen",)),
    "black_box": Output("suite:black_box", ("black_box",)),
    "tuning": Output("tuning:table", ("tuning",)),
    "ipopt_limits": Output("beyond:ipopt_limits", ("ipopt_limits",)),
    "dimension_work": Output("dimension:table", ("dimension_race",)),
}

FIGURES = {
    "figure1": Output("trajectories:figure1", ("figure1",)),
    "figure2": Output("trajectories:figure2", ("figure2",)),
    "figure3": Output("trajectories:figure3", ("figure3",)),
    "agreement": Output("agreement:figure", ("table03", "table05", "table06")),
    "complexity": Output("complexity:figure", ("complexity",)),
    "inexactness_curves": Output("inexactness:figure", ("inexactness",)),
    "scaling": Output("scaling:figure", ("scaling",)),
    "data_profile": Output("profiles:data_profile", ("suite",)),
    "performance_profile": Output("profiles:performance_profile", ("suite",)),
    "race": Output("leaderboard:figure", ("leaderboard",)),
    "dimension_race": Output("dimension:figure", ("dimension_race",)),
}

PAPER = (*(f"table{number:02}" for number in range(1, 13)), "figure1", "figure2", "figure3")
# The large studies, which `snakemake benchmark` builds and the default target leaves out.
BENCHMARK = (
    "dimension", "stall", "firmness", "firmness_by_setting",
    "leaderboard", "leaderboard_exceptions", "leaderboard_gaps", "leaderboard_gap_exceptions",
    "race", "dimension_race", "dimension_work", "ipopt_limits", "auto_planted",
    "applications", "unseen", "unseen_exceptions", "black_box", "tuning", "verdicts",
)  # fmt: skip
ON_REQUEST = ("suite_long", *BENCHMARK)
