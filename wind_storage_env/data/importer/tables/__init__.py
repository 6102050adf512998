"""The importer's stage 2: from bytes or a DataFrame to a `Table` of named columns of text.

`formats.py` splits a file into rows, `header.py` finds the column names, and `opening.py` joins the
sheets. `table.py` defines the result.
"""
