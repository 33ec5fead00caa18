"""The packet dictionary, from the declarations in `flight` and their docstrings."""

from hil.dictionary.markdown import to_markdown
from hil.dictionary.xtce import to_xtce

__all__ = ["to_markdown", "to_xtce"]
