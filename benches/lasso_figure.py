"""Draws the path in docs/lasso.md, by running that page's examples."""

import re
from contextlib import chdir
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"

if __name__ == "__main__":
    examples = re.findall(r"```python\n(.*?)```", (DOCS / "lasso.md").read_text(), re.DOTALL)
    with chdir(DOCS / "figures"):
        exec("\n".join(examples), {})
