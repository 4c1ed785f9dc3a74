"""How good an answer is: intervals, evaluation on fresh scenarios, gap bounds, profiles."""
