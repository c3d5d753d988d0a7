"""SEG-Y files, as frames with a column for each trace."""

from .frames import read_segy, write_segy

__all__ = ["read_segy", "write_segy"]
