"""From proposals to bounds, and when to stop. Nothing that a solver says is believed here."""
