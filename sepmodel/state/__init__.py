"""From whatever the user holds to a checked bipartite state."""
