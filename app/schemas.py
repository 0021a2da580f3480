"""What every schema shares."""

from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field

_Value = TypeVar("_Value")
MAY_BE_ABSENT = "x-may-be-absent"
# Stored answers are served as they were written, so they lack a field that a later release added.
Added = Annotated[_Value, Field(json_schema_extra={MAY_BE_ABSENT: True})]


class Request(BaseModel):
    """Input from a client: unknown fields and non-finite numbers are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Reply(BaseModel):
    """Output to a client: a non-finite number is written as null, so declare it `float | None`."""

    model_config = ConfigDict(ser_json_inf_nan="null", json_schema_serialization_defaults_required=True)
