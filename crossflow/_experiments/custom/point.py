"""One call of a user's function, and the code that it is a call of."""

from typing import Any, NamedTuple

from pydantic import model_serializer, model_validator

from ..shared.code import Value, own_digest
from ..shared.keys import Point

DEFAULT_SECONDS, DEFAULT_MEMORY_MB = 10, 200


class Needs(NamedTuple):
    """What the study says that a run needs, if it does."""

    seconds: float | None = None
    memory_mb: float | None = None


class CustomPoint(Point):
    """It is made from, and stored as, one flat mapping. A user's keys could not all be names of fields."""

    calls_user_code = True

    function: str
    code_digest: str
    arguments: tuple[tuple[str, Value], ...]

    @model_validator(mode="before")
    @classmethod
    def _nested(cls, flat: dict[str, Any]) -> dict[str, Any]:
        arguments = dict(flat)
        own = {name: arguments.pop(name) for name in ("function", "code_digest")}
        return {**own, "arguments": tuple(arguments.items())}

    @model_serializer
    def _flat(self) -> dict[str, Any]:
        return {"function": self.function, "code_digest": self.code_digest, **dict(self.arguments)}

    def for_random_stream(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return parameters | {"code_digest": own_digest(self.code_digest)}
