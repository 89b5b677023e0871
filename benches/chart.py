"""Draws the README's chart from the table of races in docs/performance.md."""

from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent.parent / "docs"
TITLES = {
    "fit": "one model, sparse 0/1 X",
    "valued": "one model, TF-IDF",
    "dense": "one model, few columns",
    "cv": "ten-fold cross-validation",
    "labels": "up to 96 labels",
    "softmax": "one multinomial model",
}


def races() -> dict[str, list[float]]:
    """Each race's ratios, and last their geometric mean."""
    table = (DOCS / "performance.md").read_text().split("| Race | Set |")[1].split("\n\n")[0]
    ratios: dict[str, list[float]] = {}
    race = ""
    for line in table.splitlines()[2:]:
        name, *_, ratio = (cell.strip(" `*") for cell in line.split("|")[1:-1])
        race = name or race
        ratios.setdefault(race, []).append(float(ratio))
    return ratios


if __name__ == "__main__":
    figure = Figure((7, 2.8), layout="constrained")
    axes = figure.subplots()
    for race, (*sets, mean) in races().items():
        bars = axes.barh(f"{TITLES[race]}:  {mean:.{int(mean < 3)}f}", mean, 0.6, color="#9ecae1")
        dots = axes.scatter(sets, [bars[0].get_center()[1]] * len(sets), 16, "#08519c")
    axes.axvline(1, color="0.3", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("times as fast as the fastest peer, at equal accuracy")
    axes.legend([bars, dots], ["geometric mean", "one data set"], frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "figures" / "races.png", dpi=110)
