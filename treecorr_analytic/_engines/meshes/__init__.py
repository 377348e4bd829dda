"""Pairs of a mask from its correlation on a mesh: of its own pixels, or of coarser nodes."""
