"""The keys `rule` and `rule_arguments` of a run on a lattice. Only a run itself loads a user's rule."""

import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NoReturn

from pydantic import BeforeValidator, field_serializer

from ... import rules
from ..._input.messages import nearest, refuse_several, shortened
from ..._input.values import as_number
from ..._model.rule import Rule
from .keys import KeyStyle, Point, key

if TYPE_CHECKING:
    import pandas as pd

    from .spec import Experiment, Tables

FORWARD = "forward"  # the paper's rule
SHIPPED_RULES = [name for name in rules.__all__ if name.islower()]
RULE_KEYS = "rule", "rule_arguments", "code_digest"


def as_rule(typed: Any) -> str:
    """The name of a shipped rule in its own spelling, or a user's file.py:function as it is."""
    text, names = str(typed).strip(), [FORWARD, *SHIPPED_RULES]
    if ":" in text or text.endswith(".py"):
        return text
    name = re.sub(r"[\s-]+", "_", text.lower())
    if name not in names:
        fix = nearest(name, names) or f"; write {', '.join(names)}, or your own as my_rules.py:dodge"
        raise ValueError(f"crossflow.rules has no such rule{fix}")
    return name


def as_argument(value: Any) -> bool | int | float:
    """A value for a rule's argument. Its spelling decides whether it is a whole number."""
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(value, bool | str) and str(value).strip().lower() in ("true", "false"):
        return str(value).strip().lower() == "true"
    return as_number(value)


def as_mapping(typed: str) -> dict[str, str]:
    """A rule's arguments from `size=8,q=0.5`, or from `{size: 8, q: 0.5}` as a study or a table has them."""
    arguments = {}
    for pair in filter(str.strip, typed.strip().strip("{}").split(",")):
        name, *values = (part.strip().strip("\"'") for part in re.split("[=:]", pair))
        if len(values) != 1 or name in arguments:
            raise ValueError("write each argument once, as size=8,q=0.5")
        arguments[name] = values[0]
    return arguments


def _as_json(given: Any) -> str:
    """A rule's arguments as one text, which a table can hold and a point can be hashed by."""
    mapping = as_mapping(given) if isinstance(given, str) else given
    if not isinstance(mapping, Mapping):
        raise ValueError('give a mapping, such as {"q": 0.5}')
    arguments = {}
    for name, value in mapping.items():
        refuse_several(name, value)
        try:
            arguments[str(name)] = as_argument(value)
        except ValueError as error:
            raise ValueError(f"{name} = {shortened(value)}: {error}") from None
    return json.dumps(arguments, sort_keys=True, ensure_ascii=False)


def _not_loaded(*_given: Any) -> NoReturn:
    raise AssertionError("a run must take its dynamics from `Runner.dynamics`")


class RulePoint(Point):
    """A point whose particles may follow another rule of motion than the paper's."""

    derived_keys: ClassVar[tuple[str, ...]] = ("code_digest",)

    rule: Annotated[str, BeforeValidator(as_rule)] = key(
        f"The rule of motion: {FORWARD}, which is the paper's; {', '.join(SHIPPED_RULES)}; or your own, as "
        "my_rules.py:dodge",
        style=KeyStyle("rule", named_unless_default=True),
        default=FORWARD,
    )
    rule_arguments: Annotated[str, BeforeValidator(_as_json)] = key(
        "The rule's arguments, as {q: 0.5}. In a study each is an axis, and in the tables a column",
        default="{}",
    )
    code_digest: str = key("Hash of the code of your own rule; empty for any other", default="")

    @field_serializer("rule_arguments")
    def _as_a_mapping(self, _text: str) -> dict[str, Any]:
        return self.arguments

    @property
    def has_rule(self) -> bool:
        return self.rule != FORWARD

    @property
    def user_function(self) -> str | None:
        return self.rule if ":" in self.rule else None

    @property
    def arguments(self) -> dict[str, Any]:
        return json.loads(self.rule_arguments)

    @property
    def unloaded_rule(self) -> Rule | None:
        """A stand-in for the rule, which cannot be run. Costs and tables need no more."""
        return Rule(_not_loaded, self.arguments) if self.has_rule else None

    def for_random_stream(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """A user's rule counts by its name alone, so that a study and `simulate` make the same run."""
        kept = super().for_random_stream(parameters)
        if self.user_function:
            kept["rule"] = self.rule.rpartition(":")[2]
            kept.pop("code_digest", None)
        return kept


def argument_names(table: "pd.DataFrame") -> list[str]:
    """The columns that hold the arguments of a table's rules."""
    if "rule_arguments" not in table or "rule" not in table:
        return []
    texts = (text for text in table["rule_arguments"].unique() if str(text).startswith("{"))
    return sorted({name for text in texts for name in json.loads(text) if name in table})


def with_the_papers_rule(table: "pd.DataFrame") -> "pd.DataFrame":
    """The rows that theory may be set against."""
    return table[table["rule"] == FORWARD]


def rule_warnings(spec: "Experiment", tables: "Tables") -> list[str]:
    """Says what is not checked at the points that have a rule."""
    names = [name for name in tables[spec.name]["rule"].unique() if name != FORWARD]
    if not names:
        return []
    return [
        f"Note: {spec.name} with the rule {' or '.join(names)}: no theory applies, so there is no verdict. "
        "Only lasting congestion of the crossing itself counts as a jam"
    ]
