"""Moved to `lora.running`."""

from lora.running.folder import default_cores, default_out
from lora.running.routing import run_routing
from lora.running.run import run

__all__ = ["default_cores", "default_out", "run", "run_routing"]
