"""What a user starts: commands, config runs, validation and plots."""
