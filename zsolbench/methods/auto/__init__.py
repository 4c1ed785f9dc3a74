"""`auto`: a zeroth-order method that needs no settings."""
