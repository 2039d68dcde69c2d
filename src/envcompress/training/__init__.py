"""Fitting a network to a dataset, with Lightning."""
