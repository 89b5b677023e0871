"""Puts tables and figures into docs/papers.md."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

DOCS = Path(__file__).resolve().parents[2] / "docs"


def write_table(
    name: str, header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1
) -> None:
    """Replaces what lies between the markers for `name`. Columns after `labels` align right."""
    rule = "|" + "---|" * labels + "---:|" * (len(header) - labels)
    first, *rest = (f"| {' | '.join(cells)} |" for cells in [header, *rows])
    table = "\n".join([first, rule, *rest])
    print(f"\n{table}", flush=True)

    page, opening, closing = DOCS / "papers.md", f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, remainder = page.read_text("utf-8").partition(opening)
    _, found, after = remainder.partition(closing)
    if not found:
        raise ValueError(f"{page} lacks {opening} or {closing}")
    page.write_text(f"{before}{opening}\n\n{table}\n\n{closing}{after}", "utf-8")


def save_figure(name: str, figure: Figure) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
    figure.savefig(drawing := io.BytesIO(), format="png", dpi=110)
    # A palette makes the file a third of the size.
    image = Image.open(drawing).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    (DOCS / "figures").mkdir(exist_ok=True)
    image.save(DOCS / "figures" / f"{name}.png", optimize=True)
