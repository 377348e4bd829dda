"""Windows: geometry and argument checks."""
