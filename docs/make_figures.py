"""Run the examples of the pages that draw their own figures, and keep small copies of those.

python docs/make_figures.py [PAGE ...]
"""

import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
PAGES = ["tutorial.md", "relaxation.md", "beamline.md", "fibres.md", "figures.md"]

for page in sys.argv[1:] or PAGES:
    text, namespace = (DOCS / page).read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("runs").mkdir()
        for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(block, namespace)
        for name in re.findall(r"\(figures/(\w+\.png)\)", text):
            if not Path(f"runs/{name}").exists():  # a problem script draws it
                continue
            image = Image.open(f"runs/{name}").convert("RGB").reduce(2)
            small = image.quantize(method=Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / "figures" / name, optimize=True)
