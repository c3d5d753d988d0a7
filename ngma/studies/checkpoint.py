"""A file of finished replications, from which an interrupted study resumes."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from typing import Any

from ngma.core.encoding import write_whole

FORMAT = 1


@contextlib.contextmanager
def checkpoint(
    path: Any, study: dict[str, Any], restore: Callable[[Any], None]
) -> Iterator[Callable[[Any], None]]:
    """Pass each saved record to ``restore``, and yield a function that saves another.

    The file has a line of JSON that describes the study, then a line for each replication. A
    last line that an interruption cut short is discarded. ``restore`` raises if a record is
    malformed; a record's place is its only name, so later ones could not be trusted.
    """
    if path is None:
        yield lambda record: None
        return
    header = json.loads(json.dumps({"ngma_checkpoint": FORMAT, **study}))
    if not os.path.exists(path) or not os.path.getsize(path):
        write_whole(path, json.dumps(header).encode() + b"\n")
    with open(path, "r+b") as file:
        _check_header(file.readline(10**6), header, path)
        end = file.tell()
        for number, line in enumerate(iter(file.readline, b""), 2):
            try:
                if not line.endswith(b"\n"):
                    break
                restore(json.loads(line))
            except (ValueError, TypeError) as error:
                if not file.read(1):
                    break
                raise ValueError(
                    f"every line of a checkpoint must be a replication; line {number} of "
                    f"{os.fspath(path)!r} is damaged. Delete it and all later lines to run them "
                    "again, or restore the file."
                ) from error
            end = file.tell()
        file.seek(end)
        file.truncate()

        def save(record: Any) -> None:
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()

        yield save


def _check_header(line: bytes, header: dict[str, Any], path: Any) -> None:
    try:
        found = dict(json.loads(line))
    except (ValueError, TypeError):
        found = {}
    if found != header:
        differing = [key for key in header if found.get(key) != header[key]]
        fault = f"differs in {differing}" if "ngma_checkpoint" in found else "is not a checkpoint"
        raise ValueError(
            f"checkpoint must belong to this study; {os.fspath(path)!r} {fault}. Pass a new path."
        )
