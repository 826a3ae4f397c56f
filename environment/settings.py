"""The base of every group of settings that a scenario file can hold."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, Strict, model_validator

from .errors import suggest

LARGEST = 1e12
"""Beyond any real figure, and small enough that no product of inputs overflows in a kernel."""

# Strict, so that `true` or "5" is refused rather than read as a number. Whole numbers pass.
Number = Annotated[float, Strict()]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Years = Annotated[Number, Field(ge=0.1, le=200)]
Flag = Annotated[bool, Strict()]
LocalHour = Annotated[int, Strict(), Field(ge=0, le=23)]
Count = Annotated[int, Strict(), Field(ge=1)]

IN_EUROS = "in euros"
"""Marks a default that suits euros and dollars, and so is scaled to a scenario's prices."""


class Settings(BaseModel):
    """Immutable and checked; an unknown key is an error. A field's docstring describes its key."""

    model_config = ConfigDict(
        defer_build=True,
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_and_sane(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key, value in given.items():
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
                if (
                    isinstance(value, int | float)
                    and key != "seed"
                    and LARGEST < abs(value) < math.inf
                ):
                    raise ValueError(f"{key} is too large. Give at most {LARGEST:g}.")
        return given

    def defaults_in_euros(self) -> list[str]:
        """The keys that were not given, and whose defaults assume a currency."""
        fields = type(self).model_fields.items()
        marked = (key for key, field in fields if IN_EUROS in field.metadata)
        return [key for key in marked if key not in self.model_fields_set]
