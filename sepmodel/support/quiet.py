"""Silence another library's warnings, also from several threads at once."""

import warnings

from sepmodel.support.process_settings import SharedContext

without_warnings = SharedContext(lambda: warnings.catch_warnings(action="ignore"))
