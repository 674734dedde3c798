"""Draw the manual's pictures: python docs/draw.py"""

from pathlib import Path

import oppgen
from oppgen.reporting.curves import overview_figure
from oppgen.reporting.style import picture

DOCS = Path(__file__).resolve().parent
TABLES = DOCS.parent / "tables"

if __name__ == "__main__":
    (DOCS / "report.png").write_bytes(picture("png", overview_figure, oppgen.load(TABLES / "five_level.h5")))
