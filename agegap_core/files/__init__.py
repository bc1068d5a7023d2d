"""Readers for the data files that users have. Importing this loads no heavy library."""

from agegap_core.files.formats.frame import read_frame
from agegap_core.files.formats.text import read_text
from agegap_core.files.surveys.observations import observed_rows, read_observations
from agegap_core.files.tables.table import read_table

__all__ = ["observed_rows", "read_frame", "read_observations", "read_table", "read_text"]
