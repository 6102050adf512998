"""Turning results into a page, figures and tables.

`page.py` writes a benchmark's report, and `study_files.py` those of `size` and `reproduce`. The
files named `…_figures.py` draw, in the style that `canvas.py` sets. The wording of the pages and
captions is in `templates/`.
"""
