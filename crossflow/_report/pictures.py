"""The figures as the page embeds them: untouched if they fit into a mail, and else made smaller."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from PIL import Image

# Embedding adds a third, and so does mailing. Most servers take 10 MB.
MOST_BYTES = 4_500_000


class Picture(NamedTuple):
    base64: str
    width: int  # of the original, in pixels


def _shrunk(png: bytes, most: int) -> bytes:
    """Fewer colours usually suffice, and are hard to notice. After that it takes fewer pixels."""
    image, scale = Image.open(io.BytesIO(png)).convert("RGB"), 1.0
    while len(png) > most and scale > 0.1:
        size = max(1, round(scale * image.width)), max(1, round(scale * image.height))
        smaller = image.resize(size, Image.Resampling.LANCZOS).quantize(method=Image.Quantize.FASTOCTREE)
        smaller.save(file := io.BytesIO(), "png")
        png, scale = file.getvalue(), 0.75 * scale
    return png


def pictures(files: Mapping[str, Path], most_bytes: int = MOST_BYTES) -> dict[str, Picture]:
    originals, embedded = {name: path.read_bytes() for name, path in files.items()}, {}
    # Each gets an equal share of the room that the smaller ones have left.
    for done, name in enumerate(sorted(originals, key=lambda name: len(originals[name]))):
        png, share = originals[name], most_bytes // (len(originals) - done)
        width = Image.open(io.BytesIO(png)).width
        png = png if len(png) <= share else _shrunk(png, share)
        embedded[name], most_bytes = Picture(base64.b64encode(png).decode(), width), most_bytes - len(png)
    return embedded
