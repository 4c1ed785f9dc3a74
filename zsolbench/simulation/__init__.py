"""The calls of a `Simulator`: their budget, their journal, and what is done about failures."""
