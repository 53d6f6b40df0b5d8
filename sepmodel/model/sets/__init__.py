"""The sets that a question can be about. Importing a set's module enters its name."""

from sepmodel.model.sets import group_sizes, schmidt, separable

__all__ = ["group_sizes", "schmidt", "separable"]
