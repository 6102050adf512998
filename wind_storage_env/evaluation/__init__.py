"""Running policies on the same wind and prices, and the statistics of what they earned.

Start at `benchmark.py`, which calls the rest in this order:

- `targets.py` turns the environments that were named into problems;
- `lineup.py` and `policies/` find the policies, and `wrappers/` reads what they run inside;
- `running/` plays every policy on the same episodes, and adds up revenue and regret;
- `results/` turns those sums into scores, intervals, warnings and `results.json`.
"""
