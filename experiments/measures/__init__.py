"""What can be measured. A measure is `function(cell, folder) -> a record for each run`."""

MEASURES = {
    "solve": "zsolbench.study.runs:final_points",
    "trajectory": "zsolbench.study.runs:trajectories",
    "complexity": "experiments.measures.rates:complexity",
    "dimension": "experiments.measures.rates:dimension",
    "inexactness": "experiments.measures.inexactness:inexactness",
    "readings": "experiments.measures.readings:readings",
    "race": "experiments.measures.suite:suite_race",
    "work_to_accuracy": "experiments.measures.dimension:work_to_accuracy",
    "covered_by_evaluate": "experiments.measures.coverage:by_evaluate",
    "covered_by_certify": "experiments.measures.coverage:by_certify",
    "hard_cases": "experiments.measures.hard_cases:hard_cases",
    "planted": "experiments.measures.planted:planted_runs",
    "bard_local": "experiments.measures.bard_programs:local_runs",
    "bard_global": "experiments.measures.bard_programs:global_runs",
    "literature": "experiments.measures.literature:optimum_runs",
}

# Any other measure depends on its cell's `method`, or on every method if the cell names none.
WITHOUT_METHOD = ("covered_by_evaluate", "hard_cases", "bard_local", "bard_global", "literature")
# Likewise with `problem`. These state a problem of their own.
OWN_PROBLEM = ("dimension", "hard_cases", "planted")

EXTRA_KEYS = {
    "dimension": ("n", "stages", "accuracy"),
    "inexactness": ("share",),
    "readings": ("table", "readings"),
    "race": ("suite", "every", "ipopt"),
    "work_to_accuracy": ("family", "largest", "accuracy"),
    "planted": ("shape", "error", "adjoint"),
    "bard_local": ("relaxation",),
    "covered_by_evaluate": ("quasi_random",),
    "covered_by_certify": ("quasi_random",),
}
