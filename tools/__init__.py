"""What keeps the manual true: its generated pages, and the output under its examples."""
