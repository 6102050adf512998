"""The importer's stage 3: working out which interval of UTC each row covers.

A stamp is a time as the file writes it. A wall time is a stamp in seconds since 1970, before its
zone is applied. `timeline.py` runs the steps:

1. `columns.py` and `issues.py` choose the columns that hold the time.
2. `stamps.py` parses their cells, and `wall.py` combines them into wall times.
3. `zones.py` finds the time zone, and `checks.py` repairs typos and cross-checks.
4. `intervals.py` gives each row its length, and its start in UTC.
"""
