"""The results that the calls return, and the wording in which they are printed."""
