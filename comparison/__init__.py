"""Checks and benchmarks against real TreeCorr runs. They use only the public interface."""
