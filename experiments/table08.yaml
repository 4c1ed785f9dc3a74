title: The Bard family (Table 8)
common:
  case: a={a} b={b} c={c} d={d}
  stated:
    problem: bard
    a: [1, 5, 10]
    b: 0
    each: [{c: 1, d: 1}, {c: 2, d: 2}, {c: 3, d: 3}]
  quick: {a: [1], each: [{c: 1, d: 1}]}
series:
  zsol-nonconvex:
    stated:
      method: zsol-nonconvex
      rule: experiments
      lower: inexact
      iterations: 10000
      step: 1.0e-3
      smoothing: 1.0e-2
      lower_step: 1
      lower_offset: 0.01
      output: last
      runs: 20
    chosen: {x0: center}
    # The printed schedule takes 3.3e11 lower-level steps a run, so the authors must have capped it.
    # They speak of 1e4 samples; these caps draw 1e5 at the upper level.
    calibrated: {max_batch: 10, max_lower_steps: 100, shared_draws: true}
    quick: {iterations: 1000, runs: 3}
  local-nlp:  # IPOPT stands in for NLPEC
    measure: bard_local
    chosen: {x0: center, relaxation: 1, runs: 1, time_limit: 60, memory_limit: 0.9}
  global:  # SCIP stands in for BARON
    measure: bard_global
    chosen: {runs: 1, time_limit: 60, memory_limit: 0.9}
