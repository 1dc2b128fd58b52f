"""The command line that repeats a call."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from typing import Any

import numpy as np

_FLAGS = {"start": "from", "end": "to"}
_WITHOUT_EFFECT = ("jobs", "progress", "scheduler")


def command_line(command: str, data: str, options: Mapping[str, Any]) -> str:
    words = ["creditstan", command]
    for name, value in options.items():
        if value is None or name in _WITHOUT_EFFECT:
            continue
        if name == "priors":
            words += [f"--prior={key}={_listed(numbers)}" for key, numbers in value.items()]
        elif name == "columns":
            words += [f"--{role}-column={header}" for role, header in value.items()]
        else:
            words.append(f"--{_FLAGS.get(name, name).replace('_', '-')}={_listed(value)}")
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return quoted([*words, *["--"] * data.startswith("-"), data])


def _listed(value: Any) -> str:
    return ",".join(map(str, np.atleast_1d(value)))
