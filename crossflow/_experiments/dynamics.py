"""The keys that decide the dynamics of a lattice. Sections, movies and the public lattices share them."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from .._input.values import Real, Whole
from .._model import Update
from .._model.rules import Rules
from .keys import FlowPoint, UpdatePoint, key
from .noise import has_several_noises as has_several_noises
from .noise import is_noisy as is_noisy
from .warmup import warmup_key as warmup_key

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


def on_jam_key() -> Any:
    return key("At a jam: stop, or continue, which records its time and runs on", default="stop")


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
