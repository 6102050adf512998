"""What a benchmark found: its records, scores, intervals, warnings and file.

`records.py` holds the sums that were measured. `standings.py` works out each policy's figures from
them, with `estimates.py`, and `text_tables.py` puts those into words. `outcome.py` is the `Results`
that a user gets.
"""

from wind_storage_env._moved import released_names

__getattr__ = released_names(__name__)
