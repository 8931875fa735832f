"""The build of the book: its Sphinx extension and theme, the preview and the PDF."""

import gc

# The build, its kernels and the tests all import this package. At Python's own threshold of 700,
# each spends a tenth of its time searching SymPy's and Matplotlib's objects for garbage.
gc.set_threshold(100_000)
