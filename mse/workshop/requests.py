"""All that a browser can send: names to look up, and numbers. The sliders check those numbers' bounds."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

MOST_REPLICATES, MOST_BESIDE = 2000, 40

Text = Annotated[str, Field(max_length=1000)]
Replicates = Annotated[int, Field(ge=1, le=MOST_REPLICATES)]
SeatName = Annotated[str, Field(pattern=r"^[a-z0-9]{1,32}$")]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Candidate(Request):
    """A procedure of the study or a pinned one, and the sliders that have been moved on it."""

    procedure: Text
    settings: dict[Text, float | None] = Field(default_factory=dict, max_length=200)


class Truth(Request):
    """A model of the study, or for None its reference set; and the what-ifs laid over it."""

    model: Text | None
    what_ifs: dict[Text, float] = Field(default_factory=dict, max_length=20)


class Goal(Request):
    """A slider to tune, and the metric whose pass mark it is to meet."""

    setting: Text
    objective: Text


class Leave(Request):
    seat: SeatName


class Look(Leave):
    """What one browser, its `seat`, wants to see. This replaces its request with any lower `serial`.

    The answer waits until it differs from the one whose stamp was `seen`.
    """

    serial: Annotated[int, Field(ge=0, le=2**53)]
    seen: Text = ""
    candidate: Candidate
    truth: Truth
    beside: list[Text] = Field(default_factory=list, max_length=MOST_BESIDE)
    replicates: Replicates
    stock: Text | None = None
    future: Replicates = 1
    tune: Goal | None = None


class Unpin(Request):
    name: Text


class Pin(Unpin):
    candidate: Candidate


class Export(Request):
    """Every pinned candidate, and these of the study's own procedures. A `portable` file goes beside the study."""

    procedures: list[Text] = Field(default_factory=list, max_length=MOST_BESIDE + 1)
    what_ifs: dict[Text, float] = Field(default_factory=dict, max_length=20)
    replicates: Replicates
    portable: bool = False
