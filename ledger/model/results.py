"""The base of every typed result. `--json` and the HTTP routes print these as they are."""

from pydantic import BaseModel, ConfigDict


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
