"""The baseline that solves the sample-average complementarity program with IPOPT."""
