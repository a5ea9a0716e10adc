"""The requests."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import numpy as np
import requests

from ._types import JSON, Candidate, Event, Outcome, Pulse, RetuneError, Score, record

Files = Mapping[str, bytes | os.PathLike[str]]


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} has no JSON form")


def _gate(name: str) -> str:
    return "/v1/gates/" + quote(name, safe="")


class Client:
    """One daemon. The URL and the token default to RETUNE_URL and RETUNE_TOKEN; verify may name a certificate to trust."""

    def __init__(
        self, url: str | None = None, token: str | None = None, timeout_s: float = 600, verify: bool | str = True
    ) -> None:
        url = (url or os.environ.get("RETUNE_URL") or "127.0.0.1:8750").rstrip("/")
        self._url = url if "://" in url else "http://" + url
        self._timeout_s, self._verify, self._session = timeout_s, verify, requests.Session()
        # A lab's proxy cannot reach this machine's loopback.
        self._session.trust_env = urlsplit(self._url).hostname not in ("127.0.0.1", "localhost", "::1")
        if token := token or os.environ.get("RETUNE_TOKEN"):
            self._session.headers["Authorization"] = f"Bearer {token}"

    def _request(self, method: str, path: str, **options: Any) -> requests.Response:
        try:
            response = self._session.request(method, self._url + path, timeout=self._timeout_s, verify=self._verify, **options)
        except requests.RequestException as error:
            raise RetuneError(f"no answer from {self._url}; is retune serve running there? ({error})") from error
        if response.ok:
            return response
        problem: JSON = response.json() if "json" in response.headers.get("Content-Type", "") else {"detail": response.text}
        parts = [f"{e.get('location')}: {e.get('message')}" for e in problem.get("errors") or []]
        raise RetuneError("; ".join([problem.get("detail", response.reason), *parts]), response.status_code)

    def _json(self, method: str, path: str, body: object = None, **query: object) -> Any:
        data = None if body is None else json.dumps(body, default=_plain)
        return self._request(method, path, data=data, params=query, headers={"Content-Type": "application/json"}).json()

    def _act(self, method: str, path: str, **query: object) -> Outcome:
        return record(Outcome, self._json(method, path, wait="true", **query))

    def _submit(self, method: str, document: Mapping[str, Any] | os.PathLike[str], files: Files | None, wait: bool) -> Outcome:
        body = Path(document).read_bytes() if isinstance(document, os.PathLike) else json.dumps(document, default=_plain)
        parts: dict[str, bytes | str] = {k: v if isinstance(v, bytes) else Path(v).read_bytes() for k, v in (files or {}).items()}
        response = self._request(method, "/v1/calibration", files={**parts, "calibration": body}, params={"wait": int(wait)})
        return record(Outcome, response.json())

    def update(self, patch: Mapping[str, Any], files: Files | None = None, wait: bool = True) -> Outcome:
        """Merge a measurement into the calibration, and wait for the pulses. files are those that its stages name."""
        return self._submit("PATCH", patch, files, wait)

    def replace(
        self, calibration: Mapping[str, Any] | os.PathLike[str], files: Files | None = None, wait: bool = True
    ) -> Outcome:
        """Like update, for a whole calibration: a dictionary, or the Path of one of retune's own files."""
        return self._submit("PUT", calibration, files, wait)

    def calibration(self) -> JSON:
        """The calibration in force."""
        return dict(self._json("GET", "/v1/calibration"))

    def status(self) -> JSON:
        """Every gate's health, with what is held and what is wrong."""
        return dict(self._json("GET", "/v1/status"))

    def pulse(self, gate: str, revision: int | None = None) -> Pulse:
        """A gate's live pulse, or another revision of it."""
        return Pulse(self._json("GET", _gate(gate), samples="true", revision=revision))

    def file(self, gate: str, name: str, revision: int | None = None) -> bytes:
        """One of a pulse's files, such as a vendor's. Give the pulse's revision to be sure that they match."""
        return self._request("GET", f"{_gate(gate)}/files/{quote(name, safe='')}", params={"revision": revision}).content

    def approve(self, gate: str | None = None) -> Outcome:
        """Approve the held jumps and every waiting pulse, or one gate's pulse."""
        return self._act("POST", (_gate(gate) if gate else "/v1") + "/approve")

    def rollback(self, gate: str, revision: int | None = None) -> Outcome:
        """Make an earlier pulse live again, and pin it."""
        return self._act("POST", _gate(gate) + "/rollback", revision=revision)

    def unpin(self, gate: str) -> Outcome:
        """Let a gate that was rolled back be re-tuned again."""
        return self._act("DELETE", _gate(gate) + "/pin")

    @contextmanager
    def hold(self, duration_s: float, reason: str = "", gates: Sequence[str] = ()) -> Iterator[None]:
        """Keep the pulses of some gates, or of all, as they are. It raises at its end if the hold had expired by then."""
        hold = self._json("POST", "/v1/holds", {"duration_s": duration_s, "reason": reason, "gates": list(gates)})
        try:
            yield
        finally:
            self._act("DELETE", f"/v1/holds/{hold['id']}")

    def events(self, after: int | None = None) -> Iterator[Event]:
        """The events from this call on, or those after an id. It ends when the daemon stops."""
        if after is None:
            after = max((e["id"] for e in self._json("GET", "/v1/history", limit=1)), default=0)
        return self._follow(after)

    def _follow(self, after: int) -> Iterator[Event]:
        with self._request("GET", "/v1/events", params={"after": after}, stream=True) as response:
            try:
                for line in response.iter_lines(chunk_size=None):
                    if line.startswith(b"data:") and (event := record(Event, json.loads(line[5:]))).kind != "ping":
                        yield event
            except requests.RequestException as error:
                raise RetuneError(f"the event stream broke; resume it with the last event's id ({error})") from error

    def sequences(self, gate: str, length: int = 40, count: int = 30, seed: int = 0) -> list[list[str]]:
        """Interleaved randomized-benchmarking sequences of "gate", "sx" and "s", each of which ideally ends in |0>."""
        return list(self._json("GET", _gate(gate) + "/sequences", length=length, count=count, seed=seed))

    def tuneup(self, gate: str, directions: int = 0, rounds: int = 0, reach: float = 0) -> "Tuneup":
        """Start a closed-loop tune-up of a gate's live pulse. A setting of 0 is the daemon's default."""
        settings = {"directions": directions, "rounds": rounds, "reach": reach}
        return Tuneup(self, self._json("POST", _gate(gate) + "/tuneups", settings)["id"])


class Tuneup:
    """A closed-loop run. It lives in the daemon, so Tuneup(client, id) takes it up again after either side restarts."""

    def __init__(self, client: Client, id: int) -> None:
        self._client, self.id = client, id

    def status(self) -> JSON:
        """Its state is "searching", "confirming", "won", "lost" or "void"."""
        return dict(self._client._json("GET", f"/v1/tuneups/{self.id}"))

    def ask(self) -> list[Candidate]:
        """The candidates that still need a score; none once the run has ended."""
        return [Candidate(c) for c in self._client._json("GET", f"/v1/tuneups/{self.id}/candidates").get("candidates", [])]

    def tell(self, scores: Mapping[int, Score | None]) -> JSON:
        """Tell scores by candidate id, in any order. None, or a score that is not finite, is a failed measurement."""
        told = [
            {"candidate": id, **(vars(s) if s and np.isfinite([s.score, s.error]).all() else {"failed": True})}
            for id, s in scores.items()
        ]
        return dict(self._client._json("POST", f"/v1/tuneups/{self.id}/scores", {"scores": told}))

    def run(self, measure: Callable[[Candidate], Score | None]) -> JSON:
        """Ask, measure and tell until the run ends, and return its status."""
        while candidates := self.ask():
            self.tell({c.id: measure(c) for c in candidates})
        return self.status()
