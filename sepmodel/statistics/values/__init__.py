"""What expectation values prove, with their error bars as hard limits."""
