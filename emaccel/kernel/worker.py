"""What runs in a worker process: it takes calls on standard input, and answers on the output."""

import contextlib
import os
import pickle
import signal
import sys
import traceback
from pathlib import Path
from typing import IO, Any

import cloudpickle

READY = b"emaccel worker ready\n"
# A message to the parent is one of these, and a value.
RETURNED, RAISED, UNREADABLE = "returned", "raised", "unreadable"
ALLOWED, BEQUEATHED = "allowed", "bequeathed"

_answers: IO[bytes] | None = None  # None outside a worker.


def is_worker() -> bool:
    return _answers is not None


def send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(8, "little"))
    stream.write(message)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes | None:
    """The next message, or None once the other end has gone."""
    head = stream.read(8)
    body = stream.read(size := int.from_bytes(head, "little"))
    return body if len(head) == 8 and len(body) == size else None


def allow(seconds: float | None) -> None:
    """Ask to be killed if this call is still running after so long. None lifts the limit."""
    if _answers:
        send(_answers, pickle.dumps((ALLOWED, seconds)))


def bequeath(value: Any) -> None:
    """Leave the parent this, in case the process is lost before the call returns."""
    if _answers:
        send(_answers, pickle.dumps((BEQUEATHED, value)))


def serve() -> None:
    global _answers
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a user's code reads or prints must stay out of the messages.
    calls, _answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with contextlib.suppress(OSError):  # When memory runs out, Linux then kills a worker first.
        Path("/proc/self/oom_score_adj").write_text("1000")
    _answers.write(b"\n" + READY)
    _answers.flush()
    shared: Any = None
    while (message := receive(calls)) is not None:
        try:
            function, argument, *new = pickle.loads(message)
        except Exception as error:
            send(_answers, pickle.dumps((UNREADABLE, f"{type(error).__name__}: {error}")))
            continue
        del message
        shared = new.pop() if new else shared
        try:
            answer = cloudpickle.dumps((RETURNED, function(shared, argument)))
        except KeyboardInterrupt:  # The signal is ignored here, so the call's own code raised it.
            traceback.print_exc()
            sys.exit(1)
        except Exception as error:
            error.add_note("In a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
            answer = cloudpickle.dumps((RAISED, error))
        sys.stdout.flush()
        send(_answers, answer)
