"""A history of real wind and prices (`record.py`), and the functions that work on one."""

from wind_storage_env._moved import released_names

__getattr__ = released_names(__name__)
