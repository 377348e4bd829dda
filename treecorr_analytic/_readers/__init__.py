"""Files to windows, catalogues and configs."""
