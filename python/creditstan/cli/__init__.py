"""The `creditstan` command: arguments in, library calls out."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

import click

from creditstan.cli.commands import group
from creditstan.errors import FitError, InputError, Unsettled, shell_words


def main() -> None:
    """Exit 2 on bad input, 1 when a fit fails, 130 on Ctrl-C; each with one line."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    with suppress(ValueError):  # outside the main thread
        # By default SIGTERM would end Python at once, and leave temporary files behind.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        sys.exit(group.main(prog_name="creditstan", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        _leave(error.format_message(), 2)
    except click.ClickException as error:
        _leave(f"Error: {' '.join(error.format_message().split())}", 2)
    except Unsettled as error:
        commands = " or ".join(f"`{_with(options)}`" for options in error.choices[:2])
        _leave(f"Error: {error}. Run {commands}", 2)
    except InputError as error:
        _leave(f"Error: {error}", 2)
    except FitError as error:
        _leave(f"Error: the fit failed. {error}", 1)
    except (click.Abort, KeyboardInterrupt):
        _leave("Interrupted; earlier results are untouched.", 130)
    except OSError as error:
        # Whatever stdout still holds would fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        _leave(f"Error: {error.filename or 'output'}: {error.strerror or error}", 1)


def _with(options: Sequence[str]) -> str:
    """The command that was just run, and these options."""
    given = sys.argv[1:]
    end = given.index("--") if "--" in given else len(given)
    return shell_words(["creditstan", *given[:end], *options, *given[end:]])


def _leave(message: str, code: int) -> None:
    click.echo(message, err=True)
    sys.exit(code)
