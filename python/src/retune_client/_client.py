"""The requests."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import numpy as np
import requests

from ._rounds import Counts, Round, counts_csv
from ._types import JSON, Candidate, Difference, Event, Outcome, Pulse, RetuneError, Score, record

FilePath = str | os.PathLike[str]
Files = Mapping[str, bytes | FilePath]
Document = Mapping[str, Any] | FilePath
Reviews = int | Sequence[int] | None
# A number is a score without a standard error, and a pair one with.
Measured = Score | float | tuple[float, float] | None


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} has no JSON form")


def _gate(name: str) -> str:
    return "/v1/gates/" + quote(name, safe="")


def _ids(review: Reviews) -> str | None:
    if review is None:
        return None
    ids = np.atleast_1d(review).tolist()
    if not ids:
        raise ValueError("review is empty; give an id from Outcome.reviews, or None for all")
    return ",".join(map(str, ids))


def _told(measured: Measured) -> JSON:
    if measured is None:
        return {"failed": True}
    if not isinstance(measured, Score):
        measured = Score(*np.atleast_1d(measured).astype(float).tolist())
    return vars(measured) if np.isfinite([measured.score, measured.error]).all() else {"failed": True}


class Client:
    """One daemon.

    The URL and the token default to RETUNE_URL and RETUNE_TOKEN. verify may name a certificate to
    trust, as RETUNE_CA_CERT does.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, timeout_s: float = 600, verify: bool | FilePath = True
    ) -> None:
        url = (url or os.environ.get("RETUNE_URL") or "127.0.0.1:8750").rstrip("/")
        if verify is True:
            verify = os.environ.get("RETUNE_CA_CERT") or True
        self._verify = verify if isinstance(verify, bool) else os.fspath(verify)
        scheme = "http://" if isinstance(verify, bool) else "https://"
        self._url = url if "://" in url else scheme + url
        self._timeout_s = timeout_s
        self._session = requests.Session()
        # A lab's proxy cannot reach this machine's loopback.
        self._session.trust_env = urlsplit(self._url).hostname not in ("127.0.0.1", "localhost", "::1")
        if token := token or os.environ.get("RETUNE_TOKEN"):
            self._session.headers["Authorization"] = f"Bearer {token}"

    def __repr__(self) -> str:
        address = urlsplit(self._url)
        return f"Client('{address.scheme}://{address.netloc.rpartition('@')[2]}{address.path}')"

    def _request(self, method: str, path: str, **options: Any) -> requests.Response:
        try:
            response = self._session.request(method, self._url + path, timeout=self._timeout_s, verify=self._verify, **options)
        except requests.exceptions.SSLError as error:
            raise RetuneError(f"{self._url} is not trusted; name its certificate in verify ({error})") from error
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

    def _submit(self, method: str, document: Document, files: Files | None, wait: bool) -> Outcome:
        body = Path(document).read_bytes() if isinstance(document, str | os.PathLike) else json.dumps(document, default=_plain)
        parts: dict[str, bytes | str] = {k: v if isinstance(v, bytes) else Path(v).read_bytes() for k, v in (files or {}).items()}
        response = self._request(method, "/v1/calibration", files={**parts, "calibration": body}, params={"wait": int(wait)})
        return record(Outcome, response.json())

    def update(self, patch: Document, files: Files | None = None, wait: bool = True) -> Outcome:
        """Merge a measurement into the calibration, and wait for the pulses.

        The patch is a dictionary or a path. files are those that its stages name, as bytes or paths.
        """
        return self._submit("PATCH", patch, files, wait)

    def replace(self, calibration: Document, files: Files | None = None, wait: bool = True) -> Outcome:
        """Like update, for a whole calibration: a dictionary, or the path of one of retune's own files."""
        return self._submit("PUT", calibration, files, wait)

    def calibration(self, id: int | None = None) -> JSON:
        """The calibration in force, or a stored one."""
        return dict(self._json("GET", "/v1/calibration" if id is None else f"/v1/calibrations/{id}"))

    def calibrations(self) -> list[JSON]:
        """The id, time and trigger of each stored calibration, the newest first."""
        return list(self._json("GET", "/v1/calibrations"))

    def revisions(self, gate: str) -> list[JSON]:
        """The same for a gate's stored pulses."""
        return list(self._json("GET", _gate(gate) + "/revisions"))

    def history(self, gate: str | None = None, after: int | None = None, limit: int | None = None) -> list[Event]:
        """What happened and why, the oldest first: the last hundred events, or all after an id."""
        if after is None:
            return [record(Event, e) for e in self._json("GET", "/v1/history", gate=gate, limit=limit)]

        events: list[Event] = []
        while limit is None or len(events) < limit:
            size = 1000 if limit is None else min(1000, limit - len(events))
            page = self._json("GET", "/v1/history", gate=gate, after=after, limit=size)
            if not page:
                break
            events += (record(Event, e) for e in page)
            after = events[-1].id
        return events

    def diff(self, gate: str | None = None, old: int | None = None, new: int | None = None) -> list[Difference]:
        """What differs between two calibrations, or two revisions of a gate.

        By default that is what waits for approval, or else the last change.
        """
        query = {"gate": gate, "from": old, "to": new}
        differences = self._request("GET", "/v1/diff", params=query).json()
        return [Difference(d["key"], d.get("from"), d.get("to")) for d in differences]

    def reload(self) -> None:
        """Have the daemon read the job and the calibration's file again soon."""
        self._json("POST", "/v1/reload")

    def status(self) -> JSON:
        """Every gate's health, with what is held and what is wrong."""
        return dict(self._json("GET", "/v1/status"))

    def pulse(self, gate: str, revision: int | None = None) -> Pulse:
        """A gate's live pulse, or another revision of it."""
        return Pulse(self._json("GET", _gate(gate), samples="true", revision=revision))

    def file(self, gate: str, name: str, revision: int | None = None) -> bytes:
        """One of a pulse's files, such as a vendor's. Give the pulse's revision to be sure that they match."""
        return self._request("GET", f"{_gate(gate)}/files/{quote(name, safe='')}", params={"revision": revision}).content

    def approve(self, gate: str | None = None, review: Reviews = None, revision: int | None = None) -> Outcome:
        """Approve held values by their ids, or a gate's waiting pulse, or else all that waits.

        With review or revision it raises if something newer has taken the place of what you saw.
        """
        if (gate and review is not None) or (revision is not None and not gate):
            raise ValueError("give review for a value of the calibration, or gate and revision for a pulse")
        if gate:
            return self._act("POST", _gate(gate) + "/approve", revision=revision)
        return self._act("POST", "/v1/approve", review=_ids(review))

    def reject(self, review: Reviews = None) -> Outcome:
        """Drop held values by their ids, or all."""
        return self._act("POST", "/v1/reject", review=_ids(review))

    def confirm_oscillator(self, line: str, lo_ghz: float) -> Outcome:
        """Say that a line's oscillator has been moved. It raises if the pulses need it elsewhere."""
        return self._act("POST", f"/v1/oscillators/{quote(line, safe='')}/confirm", lo_ghz=float(lo_ghz))

    def drop_correction(self, gate: str) -> Outcome:
        """Make a gate's pulse live without its closed-loop correction."""
        return self._act("DELETE", _gate(gate) + "/correction")

    def rollback(self, gate: str, revision: int | None = None) -> Outcome:
        """Make an earlier pulse live again, and pin it."""
        return self._act("POST", _gate(gate) + "/rollback", revision=revision)

    def unpin(self, gate: str) -> Outcome:
        """Let a gate that was rolled back be re-tuned again."""
        return self._act("DELETE", _gate(gate) + "/pin")

    @contextmanager
    def hold(self, duration_s: float, reason: str = "", gates: str | Sequence[str] = ()) -> Iterator[None]:
        """Keep the pulses of some gates, or of all, as they are.

        It raises at its end if the hold had expired by then, unless the block itself has raised.
        """
        names = [gates] if isinstance(gates, str) else list(gates)
        hold = self._json("POST", "/v1/holds", {"duration_s": duration_s, "reason": reason, "gates": names})
        path = f"/v1/holds/{hold['id']}"
        try:
            yield
        except BaseException:
            with suppress(RetuneError):
                self._act("DELETE", path)
            raise
        self._act("DELETE", path)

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

    def learn(self, play: Callable[[Round], Counts | str], gates: str | Sequence[str] = (), shots: int = 0) -> JSON:
        """Learn the calibration from the qubits, and return the run once the new pulses are out.

        play gets each round, and returns its counts, or the text of its counts.csv. If either side
        is interrupted, the same call goes on from the last round that was sent. It raises if the
        data cannot be used. 0 shots are the daemon's default.
        """
        settings = {"gates": [gates] if isinstance(gates, str) else list(gates), "shots": shots}
        run = self._json("POST", "/v1/learning", settings, wait="true")
        while run["state"] == "waiting":
            path = f"/v1/learning/{run['id']}/rounds/{run['round']}"
            counts = play(Round(self._json("GET", path)))
            body = (counts if isinstance(counts, str) else counts_csv(counts)).encode()
            headers = {"Content-Type": "text/csv"}
            run = self._request("PUT", path + "/counts", data=body, headers=headers, params={"wait": "true"}).json()

        if run["state"] != "done":
            raise RetuneError(f"run {run['id']} of learning has stopped: {run['message']}", 422)
        return dict(run)

    def learning(self) -> JSON:
        """The latest run of learning. Its state is "fitting", "waiting", "done" or "stopped"."""
        return dict(self._json("GET", "/v1/learning"))

    def give_up_learning(self) -> JSON:
        """End the open run of learning, and change nothing."""
        return dict(self._json("DELETE", "/v1/learning"))


class Tuneup:
    """A closed-loop run. It lives in the daemon, so Tuneup(client, id) takes it up again after either side restarts."""

    def __init__(self, client: Client, id: int) -> None:
        self._client = client
        self.id = id

    def __repr__(self) -> str:
        return f"Tuneup({self._client!r}, {self.id})"

    def status(self) -> JSON:
        """Its state is "searching", "confirming", "won", "lost" or "void"."""
        return dict(self._client._json("GET", f"/v1/tuneups/{self.id}"))

    def ask(self) -> list[Candidate]:
        """The candidates that still need a score; none once the run has ended."""
        return [Candidate(c) for c in self._client._json("GET", f"/v1/tuneups/{self.id}/candidates").get("candidates", [])]

    def tell(self, scores: Mapping[int, Measured]) -> JSON:
        """Tell scores by candidate id, in any order. None, or a score that is not finite, is a failed measurement."""
        told = [{"candidate": id, **_told(measured)} for id, measured in scores.items()]
        return dict(self._client._json("POST", f"/v1/tuneups/{self.id}/scores", {"scores": told}))

    def run(self, measure: Callable[[Candidate], Measured]) -> JSON:
        """Ask, measure and tell until the run ends, and return its status."""
        while candidates := self.ask():
            self.tell({c.id: measure(c) for c in candidates})
        return self.status()
