"""The same run, spread over the ranks of ``torch.distributed``."""

from .pipeline import run

__all__ = ["run"]
