"""Self-contained HTML reports: one file, with no script and nothing fetched."""

from ground.report.figures import COLOURS, chart, literal
from ground.report.page import Page

__all__ = ["COLOURS", "Page", "chart", "literal"]
