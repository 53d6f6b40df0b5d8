"""What is asked about a set. Each objective is minimised, and knows no set, cone or solver."""
