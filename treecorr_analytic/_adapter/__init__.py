"""The bridge to TreeCorr, and the only package that touches its private names."""
