"""Moved to `lora.running`."""

from lora.running.benchmarking import run_benchmark

__all__ = ["run_benchmark"]
