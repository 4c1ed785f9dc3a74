"""The paper's tables as a study can extend them: their layouts, values and verdicts."""
