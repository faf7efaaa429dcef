"""Networks to try: generated ones, and public ones from SNAP."""

from .catalog import NAMES, load
from .generator import synthetic

__all__ = ["NAMES", "load", "synthetic"]
