"""Questions about the separable cone itself: hierarchies from below, decompositions from above."""
