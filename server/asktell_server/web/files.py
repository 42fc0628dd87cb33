"""The files that make up the page."""

import importlib.util
from pathlib import Path

STATIC = Path(__file__).with_name("static")

# What the page and the report have in common. Plotly writes style elements, and saves pictures as blobs.
POLICY = (
    "default-src 'none'; style-src 'self' 'unsafe-inline'; img-src data: blob:; "
    "base-uri 'none'; form-action 'none'"
)


def plotly_script() -> Path:
    """Found without importing plotly, which takes long."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise FileNotFoundError("the charts need the plotly package; run `pip install plotly`")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"
