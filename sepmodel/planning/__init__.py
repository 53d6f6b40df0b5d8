"""Before an experiment: which settings to measure, and how many shots."""
