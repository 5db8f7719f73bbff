"""Copy from a built gallery the few pictures that the repository keeps. `make pictures` runs this.

A page asks for one by its name: docs/pictures/PAGE-HEADING.png, or PAGE-HEADING-no-effect.png.
"""

import re
from pathlib import Path

from page_runs import BLOCK
from PIL import Image

ROOT = Path(__file__).parents[2]


def drawn() -> dict[str, Path]:
    found = {}
    for page in ROOT.glob("docs/gallery/*.md"):
        text = page.read_text(encoding="utf-8")
        for number, block in enumerate(BLOCK.finditer(text), 1):
            heading = re.findall(r"^#+ (.+)", text[: block.start()], re.MULTILINE)[-1]
            name = "-".join([page.stem, *re.findall(r"[a-z0-9]+", heading.lower())])
            for run in ("", "-no-effect"):
                found[name + run] = ROOT / "build" / "pictures" / (page.stem + run) / f"{number}.png"
    return found


def wanted() -> set[str]:
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    return {name for page in pages for name in re.findall(r"pictures/([\w-]+)\.png\)", page.read_text("utf-8"))}


if __name__ == "__main__":
    folder, sources = ROOT / "docs" / "pictures", drawn()
    folder.mkdir(exist_ok=True)
    for name in wanted():
        with Image.open(sources[name]) as picture:
            # The default method drops rare colours, such as one half of a colour bar.
            picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(folder / f"{name}.png", optimize=True)
    for file in folder.glob("*.png"):
        if file.stem not in wanted():
            file.unlink()
