"""Draw the manual's figures again from the examples beside them.

An image shows the last figure of the python block before it, unless a heading comes between. Two
images show its last two. Any other image is made elsewhere, and is left alone.
"""

import argparse
import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
DPI = 110
MOST_BYTES = 120_000
PARTS = re.compile(
    r"^```(?P<language>\w*)\n(?P<code>.*?)^```|^!\[[^\]]*\]\((?P<image>[^):]+\.png)\)|^#+ ",
    re.DOTALL | re.MULTILINE,
)


class Example(NamedTuple):
    """A python block, the line of its page before its code, and the images that it makes."""

    code: str
    line: int
    images: list[Path]


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page: Path) -> list[Example]:
    text, found = page.read_text(encoding="utf-8"), []
    images: list[Path] = []
    for part in PARTS.finditer(text):
        if part["language"] == "python":
            images = []
            found.append(Example(part["code"], text.count("\n", 0, part.start("code")), images))
        elif part["image"]:
            images.append(page.parent / part["image"])
        elif part["language"] is None:  # a heading
            images = []
    return found


def run(page: Path) -> dict[Path, Figure]:
    """Run a page's examples in turn, and give the figure of each image."""
    names: dict[str, object] = {"__name__": "__main__"}
    figures: dict[Path, Figure] = {}
    for code, line, images in examples(page):
        plt.close("all")
        exec(compile("\n" * line + code, page, "exec"), names)
        made = [plt.figure(number) for number in plt.get_fignums()]
        if len(made) < len(images):
            raise LookupError(f"{page}:{line}: this example makes no figure for {images[0].name}.")
        figures.update(zip(images, made[len(made) - len(images) :], strict=True))
    plt.close("all")
    return figures


def save(figure: Figure, path: Path) -> None:
    """With a palette, and at a lower resolution if the file would still be large."""
    for dpi in range(DPI, 60, -10):
        full = io.BytesIO()
        figure.savefig(full, format="png", dpi=dpi, bbox_inches="tight", facecolor="white")
        image = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        image.save(path, optimize=True)
        if path.stat().st_size <= MOST_BYTES:
            return


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m tools.figures", description=__doc__)
    parser.add_argument("pages", nargs="*", help="such as README or recipes/2020; by default all")
    illustrated = [page for page in pages() if any(x.images for x in examples(page))]
    chosen = []
    for name in parser.parse_args(arguments).pages:
        matches = [page for page in illustrated if page.match(name.removesuffix(".md") + ".md")]
        if not matches:
            known = ", ".join(str(page.relative_to(ROOT)) for page in illustrated)
            parser.error(f"{name} is not a page whose examples make figures: {known}")
        chosen += matches
    plt.switch_backend("agg")
    for page in chosen or illustrated:
        # Examples may write files, and set a style.
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch), plt.rc_context():
            for path, figure in run(page).items():
                save(figure, path)
                print(f"{path.resolve().relative_to(ROOT)}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
