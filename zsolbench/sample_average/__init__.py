"""What all methods and the scoring share: scaling, batches, averages, differences and noise."""
