# measures/planted.py generates the problems. There are 24 kinds, and 2,016 problems in all.
title: auto on convex problems with planted answers
common:
  measure: planted
  label: auto
  case: "{shape}, {error}, {name}"
  chosen:
    method: auto
    runs: 84
    shape: [smooth, steep, flat, kinked]
    error: [exact, rounded, solver noise]
  quick: {runs: 2, shape: [steep], error: [rounded]}
series:
  values:
    chosen: {name: values, adjoint: false}
  gradients:
    chosen: {name: gradients, adjoint: true}
