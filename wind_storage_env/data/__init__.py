"""Real data: reading it, holding it as a history, and fitting scenarios to it.

`importer/` reads files as their publishers wrote them. `history/` holds the result, and
`history_input.py` has `load_history`, which joins the two. `fitting/` estimates scenarios, and
`look_ahead.py` warns of data that would show a policy the future.
"""
