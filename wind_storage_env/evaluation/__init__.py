"""Running policies on shared paths, and the statistics of what they earned."""
