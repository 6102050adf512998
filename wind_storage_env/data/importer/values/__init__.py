"""The importer's stage 4: finding the series' values in the table.

`selection.py` picks the rows and the column, and `numbers.py` parses the cells. `amounts.py` finds
and applies the unit, whose spellings are in `unit_names.py`.
"""
