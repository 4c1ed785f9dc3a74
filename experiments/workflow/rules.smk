# Not among the `params`, or another name for the same interpreter would rerun every job.
PYTHON = sys.executable


wildcard_constraints:
    name=r"\w+",
    further="(further/)?",


rule measure:
    """A record's name holds a digest of its settings, the code that it reaches and the libraries."""
    output:
        f"{plan.root}/runs/{{job}}.json",
    log:
        f"{plan.root}/logs/{{job}}.log",
    params:
        cells=lambda wildcards: plan.description(wildcards.job),
    priority: lambda wildcards: plan.priority(wildcards.job)
    threads: lambda wildcards: 8 if plan.jobs[wildcards.job].alone else 1
    resources:
        mem_mb=lambda wildcards, threads: plan.megabytes(wildcards.job) + 300 * (threads - 1),
        runtime=lambda wildcards: plan.minutes(wildcards.job),
    shell:
        "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS={threads} "
        "{PYTHON:q} -m zsolbench.study.jobs {output:q} {params.cells:q} {threads} >{log:q} 2>&1"


rule pack:
    input:
        lambda wildcards: plan.records([wildcards.name]),
    output:
        f"{plan.root}/archives/{{name}}.json.xz",
    log:
        f"{plan.root}/logs/{{name}}-archive.log",
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        "{PYTHON:q} -m zsolbench.benchmark.archive {input:q} --output {output:q} >{log:q} 2>&1"


rule tabulate:
    input:
        records=lambda wildcards: plan.inputs([wildcards.name]),
        published=plan.published,
    output:
        [f"{plan.root}/tables/{{name}}.{suffix}" for suffix in TABLE_SUFFIXES],
    log:
        f"{plan.root}/logs/{{name}}.log",
    params:
        style=lambda wildcards: plan.style([wildcards.name]),
        root=lambda wildcards: plan.root,
        name=lambda wildcards: wildcards.name,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        "{PYTHON:q} -m experiments.workflow.build {params.name} {params.root:q} {plan.config:q} "
        "{input.records:q} >{log:q} 2>&1"


use rule tabulate as draw with:
    output:
        [f"{plan.root}/figures/{{name}}.{suffix}" for suffix in FIGURE_SUFFIXES],


use rule tabulate as write_report with:
    input:
        records=plan.inputs(plan.default_targets),
        published=plan.published,
        sources=plan.report_sources,
        figures=[f"{plan.root}/figures/{name}.png" for name in FIGURES if name in plan.default_targets],
    output:
        f"{plan.root}/report.html",
    log:
        f"{plan.root}/logs/report.log",
    params:
        style=lambda wildcards: plan.style(plan.default_targets),
        root=lambda wildcards: plan.root,
        name="report",


# A trial has no rule that writes a committed file, even if it asks for one by name.
if plan.publishes:

    rule publish_table:
        """With `update`, a copy that fails leaves the committed files as they were."""
        localrule: True
        input:
            rules.tabulate.output,
        output:
            [update(f"paper_tables/{{further}}{{name}}.{suffix}") for suffix in TABLE_SUFFIXES],
        shell:
            'for file in {input:q}; do cp "$file" "$file.copy"; mv "$file.copy" "$(dirname {output[0]:q})/${{file##*/}}"; done'

    use rule publish_table as publish_figure with:
        input:
            rules.draw.output,
        output:
            [update(f"figures/{{further}}{{name}}.{suffix}") for suffix in FIGURE_SUFFIXES],


if plan.publishes and plan.runs_races:

    use rule publish_table as publish_archive with:
        input:
            rules.pack.output,
        output:
            update(f"{ARCHIVES}/{{name}}.json.xz"),
