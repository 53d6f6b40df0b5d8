"""From whatever the user holds to checked states and counts."""
