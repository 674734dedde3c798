"""The HDF5 file that holds a table."""

from oppgen.store.checksums import digest, point_checksum
from oppgen.store.tables import Stored, load, read, save

__all__ = ["Stored", "digest", "load", "point_checksum", "read", "save"]
