"""The steps of a config run: its keys, its catalogues and windows, its counts and its outputs."""
