"""One call of a user's function, and the code that it is a call of."""

from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import model_serializer, model_validator

from ..spec import Point

Value = bool | int | float | str


class Code(NamedTuple):
    """A file as it was when the study was read."""

    file: str  # where it lay, beside the modules that it may import
    text: str
    digest: str
    copy: str = ""  # where the results keep it

    def kept_in(self, folder: Path) -> Self:
        return self._replace(copy=str(folder / f"{Path(self.file).stem}-{self.digest}.py"))


class CustomPoint(Point):
    """It is made from, and stored as, one flat mapping. A user's keys could not all be names of fields."""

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
