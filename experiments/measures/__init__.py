"""The measures that only our own experiments use."""
