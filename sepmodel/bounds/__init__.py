"""From proposals to bounds. Nothing that a solver says is believed here."""
