"""The HDF5 file that holds a table."""

from oppgen.store.checksums import digest, interval_checksum, point_checksum
from oppgen.store.tables import Stored, load, read, save

__all__ = ["Stored", "digest", "interval_checksum", "load", "point_checksum", "read", "save"]
