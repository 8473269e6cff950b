"""Run the examples of the pages that draw their own figures, and keep small copies of those.

python docs/make_figures.py
"""

import re
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent

for page in ("tutorial.md", "figures.md", "beamline.md"):
    text, namespace = (DOCS / page).read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(block, namespace)
        for name in re.findall(r"\(figures/(\w+\.png)\)", text):
            image = Image.open(f"runs/{name}").convert("RGB").reduce(2)
            small = image.quantize(method=Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / "figures" / name, optimize=True)
