"""The keys of a mortality experiment."""

from __future__ import annotations

from pydantic import Field, NonNegativeInt, PositiveInt, field_validator

from ecgai.settings import Settings
from ecgai.signal.layout import TRACES
from ecgai.studies.outcomes.config import OutcomeExperiment


class Network(Settings):
    """Arguments of `ecgai.models.mortality_cnn`."""

    short_widths: list[PositiveInt] = Field(default=[64, 128, 256, 512], min_length=1)
    long_widths: list[PositiveInt] = Field(default=[16, 32, 64, 128, 256, 512], min_length=1)
    kernel: PositiveInt = 9
    dropout: float = Field(default=0.2, ge=0, lt=1)
    momentum: float = Field(default=0.99, gt=0, lt=1)


class Config(OutcomeExperiment):
    network: Network = Network()
    #: The traces that each get a network of their own.
    single_leads: list[str] = []
    #: For the reader survey, and as many again for teaching. 0 also leaves out the chart review.
    survey_pairs: NonNegativeInt = 100
    #: Where the cohort has no cart measurements, measure the nine values for the baselines.
    measure_ecgs: bool = True

    @field_validator("single_leads")
    @classmethod
    def _are_traces(cls, names: list[str]) -> list[str]:
        if unknown := [name for name in names if name not in TRACES]:
            raise ValueError(f"{unknown[0]!r} is not one of {', '.join(TRACES)}")
        return list(dict.fromkeys(names))
