# measures/verdicts.py generates the problems, 2,004 in all, and draws a method and a budget for each.
title: Whether success is earned
series:
  verdicts:
    measure: verdicts
    label: all methods
    case: "{followers}, {name}"
    chosen:
      runs: 334
      followers: [compiled, Python, simulator]
      each: [{name: certain, sampled: false}, {name: sampled, sampled: true}]
    quick: {runs: 2, followers: [Python]}
