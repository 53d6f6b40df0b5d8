"""Files of counts: tables, JSON, and those of the Kwiat group's tomography package."""
