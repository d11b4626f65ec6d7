"""`crossflow animate`: a GIF of stripes forming."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import model_validator

from .._experiments.shared.dynamics import EVERY_UPDATE, CrossingDynamics, exit_key, hop_key, north_width_key
from .._experiments.shared.keys import FlowPoint, key
from .._experiments.shared.rules import as_mapping
from .._input.messages import validated
from .._input.values import InputError, Real, Whole, user_path
from .._model import EAST, NORTH, Update, either, update_name
from .._model.dynamics import Dynamics
from .._model.geometry import Geometry
from .._model.rule import Rule
from .._store.files import atomic_write, check_new_file

# The command line imports this module to list its options, so the heavy libraries load later.
if TYPE_CHECKING:
    import numpy as np
    from PIL.Image import Image

_DEFAULT_UPDATE = Update.FROZEN_SHUFFLE
_DEFAULT_ALPHA, _DEFAULT_FRAMES, _MOST_FRAMES = 0.09, 150, 10_000
_WIDTH, _CAPTION_HEIGHT = 512, 40  # pixels
_FRAME_MS, _LAST_FRAME_MS = 80, 2000
_INK = 3  # the colour after those of the sites


class Movie(FlowPoint):
    """The options of a movie."""

    updates = EVERY_UPDATE

    geometry: Literal["open", "torus", "cylinder"] = key(
        "open, torus or cylinder; by default open", default="open"
    )
    M: Whole = key("Width of the eastbound street; by default 256", default=256, ge=2, le=4000)
    M_north: Whole = north_width_key(ge=2, le=4000)
    rho_north: Real = key(
        "Density of the northbound particles on a torus or cylinder; by default rho",
        default_factory=lambda keys: keys.get("rho"),
        ge=0,
        le=1,
    )
    steps: Whole = key(
        "Steps to show; by default four times the longer side",
        default_factory=lambda keys: 4 * max(keys.get("M") or 0, keys.get("M_north") or 0),
        ge=1,
        le=10**9,
    )
    every: Whole = key(
        f"Steps between frames; by default as many as give about {_DEFAULT_FRAMES} frames",
        default_factory=lambda keys: -(-keys.get("steps", 1) // _DEFAULT_FRAMES),
        ge=1,
    )
    hop_probability: Real = hop_key()
    exit_probability: Real = exit_key()
    exit_probability_north: Real = key(
        "The exit probability of the northbound street; by default exit_probability",
        default_factory=lambda keys: keys.get("exit_probability"),
        ge=0,
        le=1,
    )
    seed: Whole = key("Seed of the random stream; by default 0", default=0, ge=0)

    @model_validator(mode="after")
    def _can_be_made(self) -> Self:
        densest = max(self.rho, self.rho_north)
        if self.geometry == "torus" and densest >= 0.5:
            raise ValueError(f"a torus holds two species, so each density must be below 0.5, not {densest:g}")
        if self.geometry == "open" and "rho_north" in self.model_fields_set:
            raise ValueError("rho_north fills rings, so it needs the geometry torus or cylinder")
        if self.geometry == "torus" and "exit_probability" in self.model_fields_set:
            raise ValueError("a torus has no exits, so leave exit_probability out")
        if self.geometry != "open" and "exit_probability_north" in self.model_fields_set:
            raise ValueError("rings have no exits, so exit_probability_north needs the geometry open")
        if self.steps > self.every * _MOST_FRAMES:
            raise ValueError(f"that is more than {_MOST_FRAMES} frames; raise every or lower steps")
        return self

    @property
    def dynamics(self) -> Dynamics:
        if self.geometry == "torus":
            return Dynamics(self.update, Geometry.torus(self.M, self.M_north), (0, 0), self.hop_probability)
        is_ring = False, self.geometry == "cylinder"
        lead = CrossingDynamics.model_fields["lead"].default
        geometry, alphas = Geometry(self.M, self.M_north, is_ring, lead), (self.alpha, self.alpha)
        exits = self.exit_probability, self.exit_probability_north
        return Dynamics(self.update, geometry, alphas, self.hop_probability, *exits)

    @property
    def caption(self) -> str:
        flow = f"rho = {self.rho:.3g}" if self.geometry == "torus" else f"alpha = {self.alpha:.3g}"
        if self.geometry == "cylinder" or self.rho_north != self.rho:
            flow += f", rho_north = {self.rho_north:.3g}"
        if self.hop_probability < 1:
            flow += f", p = {self.hop_probability:g}"
        if self.exit_probability != self.hop_probability:
            flow += f", beta = {self.exit_probability:g}"
        if self.exit_probability_north != self.exit_probability:
            flow += f", beta_north = {self.exit_probability_north:g}"
        return f"{update_name(self.update)}, {self.geometry}, {flow}, {self.dynamics.geometry.size_in_words}"


def animate(out: Path, rule: Any = None, rule_arguments: Any = None, **keys: Any) -> int:
    """Write the GIF of the `Movie` with these keys and this rule, and return its number of frames."""
    if Path(out).suffix.lower() != ".gif":
        raise InputError(f"the movie is a GIF, so its name must end in .gif, not {out}")
    if "rho" not in keys:
        keys.setdefault("alpha", _DEFAULT_ALPHA)
    movie = validated(Movie, {"update": _DEFAULT_UPDATE, **keys}, nearby=("rule", "rule_arguments"))

    from PIL import GifImagePlugin

    from .._api.lattice_rule import given_rule

    given, caption = given_rule(rule, rule_arguments), movie.caption
    if given:
        arguments = ", ".join(f"{name} = {value:g}" for name, value in given.rule.arguments.items())
        caption += f", {given.rule.function.__name__}({arguments})"

    # Pillow's `save` would hold every frame in memory.
    with atomic_write(user_path(out)) as file:
        for count, (time, square) in enumerate(squares(movie, given.rule if given else None), start=1):
            frame = _draw(caption, time, square)
            if count == 1:
                file.writelines(GifImagePlugin.getheader(frame, info={"loop": 0, "optimize": False})[0])
            duration = _LAST_FRAME_MS if time == movie.steps else _FRAME_MS
            file.writelines(GifImagePlugin.getdata(frame, duration=duration))
        file.write(b";")
    return count


def squares(movie: Movie, rule: Rule | None = None) -> Iterator[tuple[int, "np.ndarray"]]:
    """The time and the lattice of each frame, from the start to the last step."""
    import numpy as np

    from .._engines.catalogue import empty_lattice, random_lattice
    from .._engines.loop import chunks

    rng = np.random.default_rng(movie.seed)
    dynamics = movie.dynamics._replace(rule=rule)
    is_open = movie.geometry == "open"
    densities = movie.rho if movie.geometry == "torus" else 0, movie.rho_north
    engine = empty_lattice(dynamics, rng) if is_open else random_lattice(dynamics, densities, rng)
    for time in *range(0, movie.steps, movie.every), movie.steps:
        for _ in chunks(engine, [], time):
            pass
        yield time, engine.square()


def _draw(caption: str, time: int, square: "np.ndarray") -> "Image":
    """One frame of the movie."""
    from PIL import Image, ImageDraw, ImageFont

    from .._figures.style import EAST_COLOUR, NORTH_COLOUR

    zoom, font = max(1, _WIDTH // max(square.shape)), ImageFont.load_default(14)
    pixels = Image.fromarray(square[::-1].repeat(zoom, axis=0).repeat(zoom, axis=1))
    width = max(_WIDTH, pixels.width, 8 + round(font.getlength(caption)))
    frame = Image.new("P", (width, _CAPTION_HEIGHT + pixels.height))
    frame.paste(pixels, ((width - pixels.width) // 2, _CAPTION_HEIGHT))
    frame.putpalette([round(255 * part) for part in (1, 1, 1, *EAST_COLOUR, *NORTH_COLOUR, 0, 0, 0)])

    pen = ImageDraw.Draw(frame)
    pen.text((4, 2), caption, _INK, font)
    pen.text((4, 20), "E moves right", EAST, font)
    pen.text((120, 20), "N moves up", NORTH, font)
    pen.text((240, 20), f"step {time}", _INK, font)
    return frame


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=user_path, required=True, help="The GIF to write")
    helps = {name: field.description for name, field in Movie.model_fields.items()} | {
        "update": f"{either(Movie.updates)}; by default {_DEFAULT_UPDATE}",
        "alpha": f"Injection probability; by default {_DEFAULT_ALPHA}. A torus gets its free density",
        "rho": "Density of the free flow, in place of alpha",
        "rule": "A rule of motion: the name of one in crossflow.rules, or file.py:function",
        "rule_arguments": "The rule's arguments, as size=8,q=0.5",
    }
    for name, words in helps.items():
        parser.add_argument(*dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"]), help=words)


def _as_mapping(typed: str) -> dict[str, str]:
    try:
        return as_mapping(typed)
    except ValueError as error:
        raise InputError(f"rule_arguments = {typed}: {error}") from None


def main(args: Namespace) -> None:
    check_new_file(args.out)
    given = {name: getattr(args, name) for name in Movie.model_fields if getattr(args, name) is not None}
    frames = animate(args.out, args.rule, _as_mapping(args.rule_arguments or ""), **given)
    print(f"Wrote {frames} frames to {args.out}")
