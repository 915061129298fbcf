"""A pydantic model that notes each bad key and goes on, so later checks still see the rest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from icprecode.errors import InputError
from icprecode.scenario.mistakes import Mistakes
from icprecode.spellings.matrices import parse_matrices
from icprecode.spellings.messages import hint, shown


@dataclass(frozen=True)
class Defines:
    """Says how stored results depend on a key."""

    # "system" (all results), "rates" or "ber". None leaves it to the designs that read the key, and
    # "case" is for a key that only shapes the channels, whose values define the results.
    scope: str | None = None
    unset: Any = None  # files that lack the key were computed as if it had this value
    # A sweep over one of these keys can move it. Otherwise it counts by what it resolves to, such
    # as the contents of a file, and not by how it is stated.
    moved_by: tuple[str, ...] = ()


class Section(BaseModel):
    """Validate with a `Mistakes` as the context. A bad or empty key takes its default, or None."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)

    prefix: ClassVar[str] = ""  # the section's dotted key, with a final dot
    shorthand: ClassVar[str | None] = None  # the key that a bare value stands for
    shorthand_keys: ClassVar[tuple[str, ...]] = ()  # a dictionary with one of these is a bare value
    matrix_keys: ClassVar[str | None] = None  # a pattern for further keys that hold matrices
    _matrices: dict[str, np.ndarray | None] = PrivateAttr(default_factory=dict)

    @property
    def matrices(self) -> dict[str, np.ndarray | None]:
        """The matrices written out in the section; None for a bad one."""
        return self._matrices

    @property
    def good_matrices(self) -> dict[str, np.ndarray]:
        """The matrices that could be read. Those from Python may have first axes."""
        return {name: matrix for name, matrix in self.matrices.items() if matrix is not None}

    @classmethod
    def defining(cls) -> Iterator[tuple[str, Defines]]:
        """The dotted name and the mark of each key that is marked, here or further in."""
        for name, field in cls.model_fields.items():
            for mark in field.metadata:
                if isinstance(mark, Defines):
                    yield cls.prefix + name, mark
            if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
                yield from field.annotation.defining()

    @model_validator(mode="wrap")
    @classmethod
    def _sort_keys(
        cls, node: Any, handler: ModelWrapValidatorHandler["Section"], info: ValidationInfo
    ) -> "Section":
        mistakes = _mistakes(info)
        if isinstance(node, str) and cls.shorthand:
            node = {cls.shorthand: node}
        elif isinstance(node, dict) and cls.shorthand and cls.shorthand not in node:
            bare = {key: node[key] for key in cls.shorthand_keys if key in node}
            if bare:
                node = {k: value for k, value in node.items() if k not in bare} | {
                    cls.shorthand: bare
                }
        if not isinstance(node, dict):
            keys = ", ".join(cls.model_fields)
            raise InputError(f"expected a section with keys ({keys}), found {shown(node)}")
        fields = {name: None for name, field in cls.model_fields.items() if field.is_required()}
        matrices: dict[str, np.ndarray | None] = {}
        for key, value in node.items():
            if key in cls.model_fields:
                if value is not None:
                    fields[key] = value
            elif cls.matrix_keys and re.fullmatch(cls.matrix_keys, key):
                matrices[key] = None
                with mistakes.at(cls.prefix + key):
                    matrices[key] = parse_matrices(value)
            else:
                place = mistakes.place(cls.prefix, key)
                name = cls.prefix + shown(key)[1:-1]
                mistakes.report(f"{place}: {name}: unknown key; {cls._mend(key)}")
        section = handler(fields)
        section._matrices = matrices
        return section

    @field_validator("*", mode="wrap")
    @classmethod
    def _note_errors(
        cls, node: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        field = cls.model_fields[str(info.field_name)]
        key = f"{cls.prefix}{info.field_name}"
        if node is None:
            _mistakes(info).add(key, f"is required; add it. {field.description}")
            return None
        try:
            return handler(node)
        except ValidationError as error:
            for detail in error.errors(include_input=False):
                _mistakes(info).add(key, detail["msg"].removeprefix("Value error, "))
        return None if field.is_required() else field.get_default(call_default_factory=True)

    @classmethod
    def _mend(cls, key: str) -> str:
        if ":" in key:
            return "put a space after the colon"
        if key in ("total_power", "sum_power"):
            return "for users who share one power limit, see `network`, as in network: downlink"
        if cls.matrix_keys and re.match(r"[gh]_?[0-9]", key, re.IGNORECASE):
            return "links are named H11, H12, ... (H10_2 beyond nine users), precoders G1, G2, ..."
        return hint(key, cls.model_fields)


def _mistakes(info: ValidationInfo) -> Mistakes:
    assert isinstance(info.context, Mistakes)
    return info.context
