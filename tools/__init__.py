"""Long runs that are no part of the package. Run each from the checkout, as `python -m tools.NAME`."""
