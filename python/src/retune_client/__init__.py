"""A client for the retune daemon. Start with Client."""

from ._client import Client, Tuneup
from ._rounds import Round, write_counts
from ._types import Candidate, Difference, Event, Outcome, Pulse, RetuneError, Score

__all__ = [
    "Candidate",
    "Client",
    "Difference",
    "Event",
    "Outcome",
    "Pulse",
    "RetuneError",
    "Round",
    "Score",
    "Tuneup",
    "write_counts",
]
