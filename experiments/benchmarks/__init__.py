"""asv benchmarks. They use the public names alone, so that they run on any commit."""
