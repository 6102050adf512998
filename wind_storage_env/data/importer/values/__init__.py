"""Stage 4, values: which rows and which column hold the series, its numbers and their unit."""
