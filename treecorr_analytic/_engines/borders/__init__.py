"""RR and DR as integrals along a border: of an outline, or between weighted polygons."""
