"""EPANET input files: any that EPANET 2.2 or 2.3 opens is read, and written back without loss."""

from .reader import parse_inp, read_inp
from .writer import inp_text, write_inp

__all__ = ["inp_text", "parse_inp", "read_inp", "write_inp"]
