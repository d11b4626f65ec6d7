"""The keys that decide a lattice's dynamics and its warm-up. Sections, movies and lattices share them."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from ..._input.values import Real, Whole
from ..._measure.batching import filling_time
from ..._model import Update
from ..._model.dynamics import Dynamics, has_noise
from ..._model.geometry import Geometry
from .keys import DENSITY, RUN_LENGTH, WARM_UP, WIDTH, FlowPoint, KeyStyle, UpdatePoint, key
from .rules import FORWARD, RULE_KEYS, RulePoint, with_the_papers_rule
from .spec import Methods

if TYPE_CHECKING:
    import pandas as pd


def is_noisy(row: Any) -> bool:
    """Whether a table's row, as a Series or a named tuple, has noise, or a rule, which may bring its own."""
    keys = row._asdict() if isinstance(row, tuple) else row  # type: ignore[attr-defined]
    exits = min(keys.get("exit_probability", 1), keys.get("exit_probability_north", 1))
    has_rule = keys.get("rule", FORWARD) != FORWARD
    return has_rule or has_noise(Update(keys["update"]), keys["hop_probability"], exits)


def has_several_noises(points: Collection[Any]) -> bool:
    return len({point.hop_probability for point in points}) > 1


_LONGEST = 10**12


def _default_warmup(keys: Mapping[str, Any]) -> int:
    M, lead, p = keys.get("M", 0), keys.get("lead", 0), keys.get("hop_probability", 1)
    M_north = keys.get("M_north") or M
    usual = round(min(4 * max(M, M_north) / p, _LONGEST))
    # The warm-up is part of a run's identity, so `lead` counts only where the usual value is too short.
    if usual >= filling_time(M, M_north, lead, p):
        return usual
    return round(min(4 * (max(M, M_north) + lead) / p, _LONGEST))


def warmup_key(start: str) -> Any:
    meaning = f"Steps from the {start} start until measurement; by default 4L/p, with L the longer side"
    with_lead = ", or 4(L + lead)/p if that cannot fill the lattice" if start == "empty" else ""
    return key(meaning + with_lead, "steps", WARM_UP, default_factory=_default_warmup, ge=0, le=_LONGEST)


EVERY_UPDATE = (
    Update.FROZEN_SHUFFLE,
    Update.ALTERNATING_PARALLEL,
    Update.RANDOM_SHUFFLE,
    Update.RANDOM_SEQUENTIAL,
)
LARGEST_M = 20_000
OnJam = Annotated[Literal["stop", "continue"], BeforeValidator(lambda word: str(word).strip().lower())]


def north_width_key(ge: int = 1, le: int = LARGEST_M) -> Any:
    meaning = "Width of the northbound street; by default M"
    style = KeyStyle("width M north", "M north", named_unless_default=True)
    return key(meaning, "sites", style, default_factory=lambda keys: keys.get("M"), ge=ge, le=le)


def north_density_key(**lowest: float) -> Any:
    meaning = "Density of the northbound particles; by default rho"
    style = KeyStyle("density ρ north", "ρ north", named_unless_default=True)
    return key(meaning, "per site", style, default_factory=lambda keys: keys.get("rho"), lt=0.5, **lowest)


def _finite_lead(lead: Any) -> Any:
    if str(lead).strip().lower() in ("infinite", "infinity", "inf", ".inf"):
        raise ValueError("only a Crossing has infinite streets; give a length, or use a custom section")
    return lead


Lead = Annotated[Whole, BeforeValidator(_finite_lead)]


def lead_key() -> Any:
    return key("Length of each open lane before the crossing", "sites", default=10, ge=1, le=5000)


def hop_key() -> Any:
    meaning = "Probability p that an attempt on a free site succeeds; rho stays the density at p = 1"
    style = KeyStyle("hop probability p", "p", named_unless_default=True, is_noise=True)
    return key(meaning, style=style, default=1.0, gt=0, le=1)


def exit_key() -> Any:
    return key(
        "Probability β that an attempt on the last site of a lane succeeds; by default hop_probability",
        style=KeyStyle("exit probability β", "β", named_unless_default=True, is_noise=True),
        default_factory=lambda keys: keys.get("hop_probability"),
        ge=0,
        le=1,
    )


def on_jam_key() -> Any:
    style = KeyStyle("treatment of jams", only_sampling=True)
    return key("At a jam: stop, or continue, which records its time and runs on", style=style, default="stop")


# The open crossing in the `Methods` of its experiments.
_CROSSING_SETUP = (
    "An eastbound and a northbound street, each of M lanes, cross with open boundaries. Each lane begins "
    "{lead} sites before the crossing, and an attempt to leave it at its end succeeds with the same "
    "probability as a hop, unless an exit probability is given. A run starts empty, and is measured for "
    "{steps} steps after a warm-up of {warmup} steps."
)
_CROSSING_ESTIMATES = (
    "Standard errors come from a jackknife over runs. Where a point has fewer than 16, long runs are cut "
    "into batches of time, which span at least four passages through the lattice unless the errors are "
    "flagged. A run counts as jammed once over 40% of 2000 attempts in a region are blocked; that threshold "
    "rises to 70% under strong noise and under random sequential update."
)
_CROSSING_UNDER_A_RULE = (
    "Under a rule, a run counts as jammed only once a part of the crossing has stood still, or been both "
    "dense and blocked, for two passages through the lattice and at least 256 steps. Errors that rest on "
    "batches of time are then always flagged."
)


def crossing_methods(measurement: str, *under_a_rule: str) -> Methods:
    """The methods of an experiment on the open crossing, from its own sentences."""
    rule = " ".join([_CROSSING_UNDER_A_RULE, *under_a_rule])
    return Methods(_CROSSING_SETUP, f"{measurement} {_CROSSING_ESTIMATES}", rule)


class CrossingDynamics(FlowPoint):
    """The keys of the open crossing."""

    updates = EVERY_UPDATE
    added_keys: ClassVar[tuple[str, ...]] = (
        "hop_probability",
        "exit_probability",
        "exit_probability_north",
        "M_north",
    )

    M: Whole = key(
        "Width of the eastbound street, and by default the side of a square",
        "sites",
        WIDTH,
        ge=1,
        le=LARGEST_M,
    )
    M_north: Whole = north_width_key()
    alpha_north: Real = key(
        "Injection probability of the northbound street; by default alpha",
        style=KeyStyle("injection probability α north", "α north", named_unless_default=True),
        default_factory=lambda keys: keys.get("alpha"),
        ge=0,
        lt=1,
    )
    lead: Lead = lead_key()
    hop_probability: Real = hop_key()
    exit_probability: Real = exit_key()
    exit_probability_north: Real = key(
        "The exit probability of the northbound street; by default exit_probability",
        style=KeyStyle("exit probability β north", "β north", named_unless_default=True, is_noise=True),
        default_factory=lambda keys: keys.get("exit_probability"),
        ge=0,
        le=1,
    )

    @property
    def dynamics(self) -> Dynamics:
        geometry, alphas = Geometry.crossing(self.M, self.M_north, self.lead), (self.alpha, self.alpha_north)
        exits = self.exit_probability, self.exit_probability_north
        return Dynamics(self.update, geometry, alphas, self.hop_probability, *exits)


def as_in_the_paper(table: "pd.DataFrame") -> "pd.DataFrame":
    """The rows of the open crossing with the paper's rule and updates, equal streets, and no noise."""
    rows = with_the_papers_rule(table)
    updates = rows["update"].isin([Update.ALTERNATING_PARALLEL, Update.FROZEN_SHUFFLE])
    noiseless = (rows[CrossingDynamics.noise_keys()] == 1).all(axis="columns")
    equal = (rows.alpha_north == rows.alpha) & (rows.get("M_north", rows.M) == rows.M)
    return rows[updates & noiseless & equal]


class CrossingRun(RulePoint, CrossingDynamics):
    """A run on the open crossing: its dynamics, its rule and its length."""

    added_keys: ClassVar[tuple[str, ...]] = (*CrossingDynamics.added_keys, *RULE_KEYS)

    warmup: Whole = warmup_key("empty")
    steps: Whole = key("Measured steps", "steps", RUN_LENGTH, ge=1, le=_LONGEST)

    @property
    def dynamics(self) -> Dynamics:
        return super().dynamics._replace(rule=self.unloaded_rule)

    @property
    def length(self) -> int:
        return self.warmup + self.steps

    def warnings(self) -> list[str]:
        """A warning if the warm-up cannot fill the lattice."""
        needed = filling_time(self.M, self.M_north, self.lead, self.hop_probability)
        if self.warmup >= needed:
            return []
        return [
            f"warmup = {self.warmup} cannot fill the lattice, which takes "
            f"{math.ceil(min(needed, 1e300)):.12g} steps, so the results will be biased; raise warmup, or "
            "leave it out"
        ]


class TorusDynamics(UpdatePoint):
    """The keys of the torus."""

    updates = EVERY_UPDATE
    added_keys: ClassVar[tuple[str, ...]] = ("hop_probability", "M_north", "rho_north")

    rho: Real = key(
        "Density ρ of the eastbound particles, and by default of both; their number ρ·M·M_north is rounded",
        "per site",
        DENSITY._replace(always_named=True),
        gt=0,
        lt=0.5,
    )
    rho_north: Real = north_density_key(gt=0)
    M: Whole = key(
        "Width of the eastbound street, and by default both sides", "sites", WIDTH, ge=8, le=LARGEST_M
    )
    M_north: Whole = north_width_key(ge=8)
    hop_probability: Real = hop_key()

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(
            self.update, Geometry.torus(self.M, self.M_north), hop_probability=self.hop_probability
        )

    @property
    def densities(self) -> tuple[float, float]:
        return self.rho, self.rho_north

    @property
    def particles(self) -> tuple[int, int]:
        return self.dynamics.geometry.particles(self.rho), self.dynamics.geometry.particles(self.rho_north)

    @model_validator(mode="after")
    def _holds_a_particle(self) -> Self:
        for name, rho in zip(("rho", "rho_north"), self.densities, strict=True):
            refuse_no_particle(name, rho, self.dynamics.geometry)
        return self


class TorusRun(RulePoint, TorusDynamics):
    """The dynamics of a run on the torus, with its rule."""

    added_keys: ClassVar[tuple[str, ...]] = (*TorusDynamics.added_keys, *RULE_KEYS)

    @property
    def dynamics(self) -> Dynamics:
        return super().dynamics._replace(rule=self.unloaded_rule)


def refuse_no_particle(name: str, rho: float | None, geometry: Geometry) -> None:
    if rho and not geometry.particles(rho):
        kind = "torus" if geometry.is_torus else "cylinder"
        place = f"a {kind} of {geometry.size_in_words}"
        raise ValueError(f"{name} = {rho} puts no particle on {place}; raise {name} or M")
