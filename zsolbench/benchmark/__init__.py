"""Runs problems x methods x seeds, and stores the records."""
