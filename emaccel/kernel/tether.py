"""Tie a child process, and all that it starts, to this one's life, however that ends.

The child cannot do the watching itself, since compiled code may never give up the interpreter.
"""

import contextlib
import os
import signal
import subprocess
import sys
from typing import Any

# The keywords for `Popen`. In a group of its own a child does not get the terminal's Ctrl-C.
OWN_GROUP: dict[str, Any] = {"process_group": 0}

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    _EXTENDED_LIMITS, _KILL_ON_CLOSE, _MAY_ASSIGN = 9, 0x2000, 0x0101
    _windows = ctypes.WinDLL("kernel32")
    _windows.CreateJobObjectW.restype = _windows.OpenProcess.restype = wintypes.HANDLE

    class _Job:
        """Windows kills a job's processes when the last handle to it closes."""

        def __init__(self, child: subprocess.Popen[bytes]) -> None:
            self._job = wintypes.HANDLE(_windows.CreateJobObjectW(None, None))
            # In a 64-bit JOBOBJECT_EXTENDED_LIMIT_INFORMATION the flags follow two times.
            limits = (wintypes.DWORD * 36)(0, 0, 0, 0, _KILL_ON_CLOSE)
            size = ctypes.sizeof(limits)
            _windows.SetInformationJobObject(self._job, _EXTENDED_LIMITS, limits, size)
            process = wintypes.HANDLE(_windows.OpenProcess(_MAY_ASSIGN, False, child.pid))
            _windows.AssignProcessToJobObject(self._job, process)
            _windows.CloseHandle(process)

        def cut(self) -> None:
            _windows.CloseHandle(self._job)

    Tether = _Job
else:

    class _WatchingShell:
        """A shell in the child's group waits on a pipe from here, and then kills the group."""

        def __init__(self, child: subprocess.Popen[bytes]) -> None:
            self._group, self._shell = child.pid, None
            with contextlib.suppress(OSError):  # With no shell, a child ends after its call.
                self._shell = subprocess.Popen(
                    ["/bin/sh", "-c", "trap '' HUP INT TERM; read line; kill -s KILL 0"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    process_group=child.pid,
                )

        def cut(self) -> None:
            with contextlib.suppress(OSError):
                os.killpg(self._group, signal.SIGKILL)
            if self._shell:
                self._shell.communicate()

    Tether = _WatchingShell
