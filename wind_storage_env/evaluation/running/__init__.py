"""Playing policies on the same episodes.

`paths.py` says which episodes there are, `actor.py` plays one policy on a batch of them, and
`rollout.py` adds up what happened. `wrapped_run.py` and `isolation.py` are for policies that need a
user's own wrappers or environment.
"""
