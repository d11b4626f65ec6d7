"""The keys that decide the dynamics of a lattice. Sections, movies and the public lattices share them."""

from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from .._input.values import Real, Whole
from .._model import Update
from .._model.rules import Rules
from .keys import FlowPoint, UpdatePoint, key

EVERY_UPDATE = (
    Update.FROZEN_SHUFFLE,
    Update.ALTERNATING_PARALLEL,
    Update.RANDOM_SHUFFLE,
    Update.RANDOM_SEQUENTIAL,
)
LARGEST_M = 20_000
OnJam = Annotated[Literal["stop", "continue"], BeforeValidator(lambda word: str(word).strip().lower())]


def hop_key() -> Any:
    meaning = "Probability p that an attempt on a free site succeeds; rho stays the density at p = 1"
    return key(meaning, default=1.0, gt=0, le=1)


def exit_key() -> Any:
    return key(
        "Probability β that an attempt on the last site of a lane succeeds; by default hop_probability",
        default_factory=lambda keys: keys.get("hop_probability"),
        ge=0,
        le=1,
    )


def warmup_key(start: str) -> Any:
    return key(
        f"Steps from the {start} start until measurement; by default 4M/p",
        "steps",
        default_factory=lambda keys: round(
            min(4 * keys.get("M", 0) / keys.get("hop_probability", 1), 10**12)
        ),
        ge=0,
        le=10**12,
    )


def on_jam_key() -> Any:
    return key("At a jam: stop, or continue, which records its time and runs on", default="stop")


def is_noisy(row: Any) -> bool:
    """For a row of a table, as a Series or a named tuple."""
    keys = row._asdict() if isinstance(row, tuple) else row  # type: ignore[attr-defined]
    coins = keys["hop_probability"], keys.get("exit_probability", 1)
    return Rules(Update(keys["update"]), keys["M"], 0, (0, 0), *coins).is_noisy


def has_several_noises(points: Collection[Any]) -> bool:
    return len({point.hop_probability for point in points}) > 1


class CrossingDynamics(FlowPoint):
    updates = EVERY_UPDATE
    later_keys: ClassVar[tuple[str, ...]] = ("hop_probability", "exit_probability")

    M: Whole = key("Side of the square", "sites", ge=1, le=LARGEST_M)
    alpha_north: Real = key(
        "Injection probability of the northbound street; by default alpha",
        default_factory=lambda keys: keys.get("alpha"),
        ge=0,
        lt=1,
    )
    lead: Whole = key("Length of each lane before the square", "sites", default=10, ge=1, le=5000)
    hop_probability: Real = hop_key()
    exit_probability: Real = exit_key()

    @property
    def rules(self) -> Rules:
        alphas = self.alpha, self.alpha_north
        return Rules(self.update, self.M, self.lead, alphas, self.hop_probability, self.exit_probability)


class TorusDynamics(UpdatePoint):
    updates = EVERY_UPDATE
    later_keys: ClassVar[tuple[str, ...]] = ("hop_probability",)

    rho: Real = key("Density of each species; ρM² is rounded to a whole number", "per site", gt=0, lt=0.5)
    M: Whole = key("Side of the torus", "sites", ge=8, le=LARGEST_M)
    hop_probability: Real = hop_key()

    @property
    def rules(self) -> Rules:
        return Rules(self.update, self.M, hop_probability=self.hop_probability)

    @model_validator(mode="after")
    def _holds_a_particle(self) -> Self:
        if self.rho and self.rho * self.M**2 <= 0.5:
            raise ValueError(f"rho = {self.rho} puts no particle on a torus of M = {self.M}; raise rho or M")
        return self
