"""The problems of the suite `unseen`, which is held out: no method was designed or tuned on it."""
