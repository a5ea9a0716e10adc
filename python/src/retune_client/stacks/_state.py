"""QUAM and Qibolab. The loaded state is sent through retune's own export, and takes what that changed."""

import json
import os
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._client import Client, _plain
from .._types import JSON, RetuneError
from ._source import Source


def patch_quam(machine: Any, source: Source) -> None:
    """Make a loaded QUAM machine play a daemon's live pulses, or those of a folder. It is not saved.

    Either every gate is taken, or none is and a RetuneError says why.
    """
    before = json.dumps(machine.to_dict(include_defaults=True), default=_plain)
    after = _exported(source, "quam", "state.json", before)

    changes = [(path, _quam_object(value)) for path, value in _changes(json.loads(before), json.loads(after), [])]
    for path, value in changes:
        holder = machine
        for key in path[:-1]:
            holder = holder[_quam_key(key)] if hasattr(holder, "__setitem__") else getattr(holder, str(key))

        # QUAM lets only None take the place of a reference.
        for each in (None, value):
            if hasattr(holder, "__setitem__"):
                holder[_quam_key(path[-1])] = each
            else:
                setattr(holder, str(path[-1]), each)


def patch_qibolab(platform: Any, source: Source) -> None:
    """Like patch_quam, for a loaded Qibolab platform."""
    after = _exported(source, "qibolab", "parameters.json", platform.parameters.model_dump_json())
    natives = type(platform.parameters.native_gates).model_validate(json.loads(after)["native_gates"])
    platform.parameters = platform.parameters.model_copy(update={"native_gates": natives})


def _exported(source: Source, stack: str, name: str, state: str) -> str:
    if isinstance(source, Client):
        answer = source._json("POST", "/v1/stack", {"format": stack, "state": state})
        _warn(answer.get("warnings") or [])
        return str(answer["state"])

    binary = os.environ.get("RETUNE") or shutil.which("retune")
    if not binary:
        raise RetuneError("pulses in a folder need the retune command; put it on the PATH, or name it in RETUNE")

    with tempfile.TemporaryDirectory() as scratch:
        into = Path(scratch, "loaded")
        out = Path(scratch, "patched")
        into.mkdir()
        (into / name).write_text(state, encoding="utf-8")

        command = [binary, "export", "--format", stack, "--into", str(into), "--out", str(out), "--", os.fspath(source)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8")
        messages = done.stderr.replace(str(into), "the loaded state").replace(str(out), "the loaded state")
        if done.returncode:
            raise RetuneError(messages.strip())
        _warn([line.removeprefix("warning: ") for line in messages.splitlines()])
        return (out / name).read_text(encoding="utf-8")


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=4)


def _changes(before: Any, after: Any, path: list[str | int]) -> Iterator[tuple[list[str | int], Any]]:
    """Each place that differs, with its new value. A pulse or a macro of retune's is replaced whole."""
    if json.dumps(before) == json.dumps(after):  # a NaN is not equal to itself
        return

    if isinstance(before, dict) and isinstance(after, dict) and not (path and str(path[-1]).endswith("_retune")):
        # What is new comes first, so that a reference to it never dangles.
        for key in sorted(after, key=lambda key: key in before):
            yield from _changes(before.get(key), after[key], [*path, key])
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for index, pair in enumerate(zip(before, after)):
            yield from _changes(*pair, [*path, index])
    else:
        yield path, after


def _quam_key(key: str | int) -> str | int:
    """QUAM reads a key of digits as a number."""
    return int(key) if str(key).isdigit() else key


def _quam_object(value: JSON | str) -> Any:
    from quam.core.quam_instantiation import instantiate_quam_class
    from quam.utils import get_class_from_path

    if isinstance(value, dict) and "__class__" in value:
        return instantiate_quam_class(get_class_from_path(value["__class__"]), value)
    return value
