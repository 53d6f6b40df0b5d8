"""The sets that a question can be about. Importing a set's module enters its name."""

from sepmodel.model.sets import separable

__all__ = ["separable"]
