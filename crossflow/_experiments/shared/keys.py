"""The keys of a study, and the point that they make."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator
from pydantic.fields import FieldInfo

from ..._input.values import InputError, Real, as_real
from ..._model import Update, alpha_for_density, either, free_density, supported
from ..._store.columns import ARGUMENT, Column

P = TypeVar("P", bound="Point")


class KeyStyle(NamedTuple):
    """How figures and messages present a key."""

    label: str = ""  # on an axis and in a sentence, such as "density ρ"
    symbol: str = ""  # in a setting such as "ρ = 0.1"; by default its name
    null: str = "default"  # what a null value means
    always_named: bool = False  # in a message about a point, even if all points share its value
    named_unless_default: bool = False  # in a figure, whose reader would assume the default
    # It sets how long or how a run is watched, and not the physics, so one curve may have several values.
    only_sampling: bool = False
    needs_phases: bool = False  # It is not named under an update whose particles have no phases.
    splits_panels: bool = False  # Each value gets a panel with its name, unless a figure chooses otherwise.
    is_noise: bool = False  # It is 1 without noise. A crowded figure keeps only its largest value.


_PLAIN = KeyStyle()
WIDTH = KeyStyle("width M", always_named=True)
RUN_LENGTH = KeyStyle("run length", only_sampling=True)
WARM_UP = KeyStyle("warm-up", only_sampling=True)
DENSITY = KeyStyle("density ρ", "ρ")


def key(meaning: str, unit: str = "", style: KeyStyle = _PLAIN, **default_and_limits: Any) -> Any:
    """A key of a study, which is also a column of its tables. Takes the arguments of `pydantic.Field`."""
    extra: dict[str, Any] = {"unit": unit, "style": style}
    return Field(description=meaning, json_schema_extra=extra, **default_and_limits)


class Keys(BaseModel):
    """A fixed set of keys, which refuses any other. Its fields are declared with `key`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Point(Keys):
    """The parameters of one run, apart from its seed. In a study each key takes a value or a list.

    Validators must accept their own output, because a stored run is replayed from it. Equal points run once.
    """

    # Keys that choose what is recorded and leave the dynamics alone. They stay out of the random stream.
    observation_keys: ClassVar[tuple[str, ...]] = ()
    # Keys that came after the experiment's first release. While one has its default, which must give the
    # earlier behaviour, it is no part of a run's parameters, its folder's name or its random stream.
    added_keys: ClassVar[tuple[str, ...]] = ()
    # Keys that fix each other, so that a study gives one of them and a label names one.
    equivalent_keys: ClassVar[tuple[str, ...]] = ()
    # Keys that crossflow works out, so that no study gives them.
    derived_keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def declared_keys(cls) -> dict[str, FieldInfo]:
        """The fields that were made with `key`. Each is a column of the tables."""
        return {name: field for name, field in cls.model_fields.items() if field.json_schema_extra}

    @classmethod
    def given_keys(cls) -> dict[str, FieldInfo]:
        """The keys that a user can give."""
        return {name: field for name, field in cls.declared_keys().items() if name not in cls.derived_keys}

    @classmethod
    def style(cls, name: str) -> KeyStyle:
        """The style of a declared key. Any other column has the plain one."""
        extra: Any = cls.model_fields[name].json_schema_extra if name in cls.model_fields else None
        return extra["style"] if extra else _PLAIN

    @classmethod
    def main_keys(cls) -> list[str]:
        """The keys that a message about a point always names."""
        return [name for name in cls.model_fields if cls.style(name).always_named]

    @classmethod
    def panel_keys(cls) -> list[str]:
        """The keys whose values a figure usually shows in separate panels."""
        return [name for name in cls.model_fields if cls.style(name).splits_panels]

    @classmethod
    def noise_keys(cls) -> list[str]:
        """The probabilities that are 1 without noise."""
        return [name for name in cls.model_fields if cls.style(name).is_noise]

    @property
    def user_function(self) -> str | None:
        """The user's function that its runs call, as file.py:name."""
        return None

    @property
    def arguments(self) -> dict[str, Any]:
        """The keys that are passed on to a function, which names them. Each is a column of the tables too."""
        return {}

    @property
    def length(self) -> int | None:
        """All the steps of a run of the shared loop, or None for a run that cannot be cut."""
        return None

    @classmethod
    def default_beside(cls, name: str, keys: Any) -> Any:
        """A key's default, given the other keys: as a mapping, or as a table with a row for each point."""
        # pydantic's `get_default` would inspect the function at each call, which is slow.
        field: Any = cls.model_fields[name]
        return field.default_factory(keys) if field.default_factory else field.default

    @classmethod
    def default_of(cls, name: str, given: Collection[str], keys: Mapping[str, Any]) -> Any:
        """The value of a key that a formula uses, and that is not among those `given`.

        `keys` has the values of all the others.
        """
        if cls.model_fields[name].is_required():
            raise ValueError(f"{name} is missing; add it")
        return cls.default_beside(name, keys)

    def for_random_stream(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in parameters.items() if name not in self.observation_keys}

    def warnings(self) -> list[str]:
        """Warnings that the keys alone call for, for `crossflow check`.

        The study adds the section and the point. Equal sentences are shown once, with a count of points.
        """
        return []


def _common_kind(name: str, values: Iterable[Any]) -> type:
    examples = {type(value): value for value in values}
    if len(examples) > 1 and examples.keys() != {int, float}:
        raise InputError(
            f"{name} has values of different kinds, {' and '.join(map(repr, examples.values()))}, and a "
            "column holds one kind; write numbers only, or put each value in quotes to make it text"
        )
    return float if float in examples else next(iter(examples))


def argument_columns(points: Iterable[Point]) -> dict[str, Column]:
    """A column for each argument that any of the points has, of the one type that holds all its values."""
    values: dict[str, list[Any]] = {}
    for point in points:
        for name, value in point.arguments.items():
            values.setdefault(name, []).append(value)
    meaning = "The function's argument {}; null where the study does not give it"
    return {
        name: Column(meaning.format(name), "", _common_kind(name, values[name]), ARGUMENT) for name in values
    }


class UpdatePoint(Point):
    """A point of particles under an update scheme. It refuses any scheme that is not in its `updates`."""

    updates: ClassVar[tuple[Update, ...]] = ()

    update: Annotated[Update, BeforeValidator(lambda name: Update(name))] = key(
        "Update scheme", style=KeyStyle(always_named=True, splits_panels=True)
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.model_fields["update"].description = f"Update scheme: {either(cls.updates)}"

    @field_validator("update")
    @classmethod
    def _is_supported(cls, update: Update) -> Update:
        return supported(update, cls.updates, "this experiment")


def _flow_pair(update: str, given: dict[str, float]) -> dict[str, float]:
    """α and ρ from either. Of a pair that agrees, the one that was typed decides, as if it stood alone."""
    if not given:
        raise ValueError("give alpha or rho")

    def derived_from(name: str) -> dict[str, float]:
        other, convert = ("rho", free_density) if name == "alpha" else ("alpha", alpha_for_density)
        # Rounding hides the last bits, which differ between maths libraries and would rename the run.
        return {name: given[name], other: float(f"{convert(update, given[name]):.12g}")}

    typed = min(given, key=lambda name: len(repr(given[name])))
    if len(given) == 2 and given in map(derived_from, given):
        return given
    pair = derived_from(typed)
    for name, value in given.items():
        if not math.isclose(value, pair[name], rel_tol=1e-9):
            raise ValueError(
                f"both rho and alpha are given, and they disagree: {typed} = {given[typed]} gives "
                f"{name} = {pair[name]}, not {value}; keep one, since each fixes the other"
            )
    return pair


class FlowPoint(UpdatePoint):
    """A point with an injected flow, given by either its α or its ρ."""

    equivalent_keys = ("alpha", "rho")

    alpha: Real = key(
        "Injection probability α; a study gives this or rho",
        style=KeyStyle("injection probability α", "α", always_named=True),
        ge=1e-6,
        lt=1,
    )
    rho: Real = key(
        "Density ρ of the free flow; a study gives this or alpha", "per site", DENSITY, gt=0, lt=0.97
    )

    @classmethod
    def default_of(cls, name: str, given: Collection[str], keys: Mapping[str, Any]) -> Any:
        if name not in ("alpha", "rho"):
            return super().default_of(name, given, keys)
        pair = {other: keys[other] for other in ("alpha", "rho") if other in given}
        return _flow_pair(keys["update"], pair)[name]

    @model_validator(mode="wrap")
    @classmethod
    def _derive_the_other(cls, keys: Any, validate: Any) -> Any:
        if not isinstance(keys, dict):
            return validate(keys)
        if "update" not in keys:  # This fails, and should not also ask for the one that would be derived.
            return validate({"alpha": 0.1, "rho": 0.1} | keys)
        given = {name: as_real(keys[name]) for name in ("alpha", "rho") if name in keys}
        return validate({**keys, **_flow_pair(keys["update"], given)})
