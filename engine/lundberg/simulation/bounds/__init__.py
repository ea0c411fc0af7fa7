"""When a path may be left: bounds on the probability that it would still be ruined."""
