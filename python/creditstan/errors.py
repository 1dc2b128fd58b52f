"""The two ways a call can fail. Each message names the cause."""

import os
import shlex
import subprocess
from collections.abc import Sequence


class InputError(ValueError):
    """The data, an option or a Stan file cannot be used as given."""


class Unsettled(InputError):
    """Each of `choices` is a list of options that would settle it, the likeliest first."""

    def __init__(self, message: str, choices: Sequence[Sequence[str]] = ()) -> None:
        super().__init__(message)
        self.choices = choices


class FitError(RuntimeError):
    """The input was accepted, but the sampler failed on it."""


def shell_words(words: Sequence[str]) -> str:
    """As this system's shell would have to be given them."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
