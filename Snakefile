"""`snakemake` builds everything; `snakemake table03` one item. See docs/how-to/workflow.md."""

import sys

sys.path.insert(0, workflow.basedir)

from experiments.outputs import FIGURES
from experiments.workflow.plan import ARCHIVES, FIGURE_SUFFIXES, TABLE_SUFFIXES, Plan

try:
    plan = Plan(config)
except ValueError as error:
    raise WorkflowError(str(error)) from None
if workflow.is_main_process:
    plan.discard_damaged_records()

# profiles/default wins over any other profile, and its `cores` would cap the threads of a cluster's
# jobs at those of the login node. So a cluster's profile states its own cap as a resource.
if "node_cores" in workflow.global_resources:
    workflow.register_resource("_cores", workflow.global_resources["node_cores"].value)
elif "mem_mb" not in workflow.global_resources:  # local jobs wait until their memory is free
    workflow.register_resource("mem_mb", plan.usable_megabytes())


rule all:
    input:
        plan.files(plan.default_targets),
        f"{plan.root}/report.html",


include: "experiments/workflow/rules.smk"


for target in dict.fromkeys([*plan.groups, *plan.targets]):

    rule:
        name:
            target
        input:
            plan.files(plan.groups.get(target, [target])),
