"""Lower-level solvers, and the implicit objective that they define."""
