"""What users get, and its wording."""
