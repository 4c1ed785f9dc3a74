"""What can be measured. A measure is `function(cell, folder) -> a record for each run`."""

MEASURES = {
    "solve": "solving:final_points",
    "trajectory": "solving:trajectories",
    "complexity": "rates:complexity",
    "dimension": "rates:dimension",
    "inexactness": "inexactness:inexactness",
    "readings": "readings:readings",
    "race": "suite:suite_race",
    "work_to_accuracy": "dimension:work_to_accuracy",
    "covered_by_evaluate": "coverage:by_evaluate",
    "covered_by_certify": "coverage:by_certify",
    "hard_cases": "hard_cases:hard_cases",
    "planted": "planted:planted_runs",
    "bard_local": "bard_programs:local_runs",
    "bard_global": "bard_programs:global_runs",
    "literature": "literature:optimum_runs",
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
