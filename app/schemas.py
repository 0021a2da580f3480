"""What every schema shares."""

from pydantic import BaseModel, ConfigDict


class Request(BaseModel):
    """Input from a client: unknown fields and non-finite numbers are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Reply(BaseModel):
    """Output to a client: a non-finite number is written as null, so declare it `float | None`."""

    model_config = ConfigDict(ser_json_inf_nan="null", json_schema_serialization_defaults_required=True)
