"""Silence another library's warnings, also from several threads at once."""

import warnings

from sepmodel.support.sharing import SharedContext

without_warnings = SharedContext(lambda: warnings.catch_warnings(action="ignore"))
