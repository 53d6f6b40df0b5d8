"""The check of claims about counts. The check of matrices needs none of it."""
