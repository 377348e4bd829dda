"""The engine for masks and products, which gives each run of bins the method of `choice`."""
