"""Other people's methods, and the paper's baselines."""
