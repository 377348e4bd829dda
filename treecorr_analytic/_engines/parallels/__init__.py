"""Sums over parallels, which are exact in longitude and sampled in latitude."""
