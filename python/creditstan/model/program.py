"""A Stan file, its includes, and what it declares of the contract."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterator, KeysView, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from creditstan.errors import InputError
from creditstan.files import PathLike, printable
from creditstan.model.contract import (
    LATTICE,
    MOVES,
    OUTPUTS,
    PATH_GIVEN,
    PRIOR_PREFIX,
    is_of_rates,
    offered,
)
from creditstan.model.soundness import Soundness, Use

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the models inside the package; a checkout keeps them at its root.
STAN_FOLDER = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parents[1] / "stan"

_COMMENT_OR_STRING = r'//[^\n]*|/\*.*?\*/|"[^"\n]*"'
_INCLUDE = re.compile(rf'#include\s+(?:"([^"\n]+)"|<([^>\n]+)>|(\S+))|{_COMMENT_OR_STRING}', re.S)
_TYPE = re.compile(
    r"(array|int|real|complex\w*|(row_|unit_|sum_to_zero_)?vector|simplex|(positive_)?ordered"
    r"|(\w+_)?matrix|cholesky_factor_\w+|tuple)\b"
)


class Origin(NamedTuple):
    """From line `start` on, a program's source is `file` from its `line` on."""

    start: int
    file: str
    line: int


@dataclass(frozen=True)
class Program:
    """`source` has its includes written out, so it is all that an engine or a cache key needs."""

    path: Path
    source: str
    includes: tuple[Path, ...] = ()
    origins: tuple[Origin, ...] = ()
    soundness: Soundness = field(default_factory=Soundness)

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()

    @property
    def is_bundled(self) -> bool:
        """As shipped: a bundled file that was edited in place is the user's own."""
        return self.checksum in (STAN_FOLDER / "verified.txt").read_text(encoding="utf-8")

    @property
    def name(self) -> str:
        return printable(self.path.stem)

    @property
    def header(self) -> str:
        """The comment that opens the file, where its author says what it is."""
        lines = itertools.takewhile(lambda line: line.startswith("//"), self.source.splitlines())
        return "\n".join(line.removeprefix("//").removeprefix(" ") for line in lines)

    @property
    def include_folders(self) -> list[Path]:
        return _include_folders(self.path)

    @property
    def data(self) -> Mapping[str, str]:
        """Each data variable's declaration, by name."""
        return _declarations(self.source, "data")

    @property
    def outputs(self) -> KeysView[str]:
        """In the order of their declaration, without those that are ignored as wrong."""
        return dict.fromkeys(n for n in self._declared() if n not in self.soundness.ignored).keys()

    @property
    def parameters(self) -> KeysView[str]:
        return _declarations(self.source, "parameters").keys()

    @property
    def path_parameters(self) -> list[str]:
        """Those that have an element for each sampled period."""
        declared = _declarations(self.source, "parameters")
        return [name for name, text in declared.items() if "unsampled" in text]

    @property
    def lattice_data(self) -> tuple[str, ...]:
        """Empty unless it has a filter."""
        return LATTICE if PATH_GIVEN in self.data else ()

    @property
    def suits_one_pass(self) -> bool:
        """Whether it has a filter, or no path to filter."""
        return bool(self.lattice_data) or "observation_driven" in self.outputs

    @property
    def priors(self) -> dict[str, int | None]:
        """How many numbers each `prior_<parameter>` takes; None for a bare real."""
        sizes = {
            name.removeprefix(PRIOR_PREFIX): re.search(r"\[\s*(\d+)\s*\]", declaration)
            for name, declaration in self.data.items()
            if name.startswith(PRIOR_PREFIX) and name != "prior_scale"
        }
        return {name: int(size[1]) if size else None for name, size in sizes.items()}

    @property
    def is_joint(self) -> bool:
        return "S" in self.data

    @property
    def is_of_rates(self) -> bool:
        return is_of_rates(self.data)

    @property
    def takes_moves(self) -> bool:
        return MOVES in self.data

    @property
    def takes_calendar(self) -> bool:
        return "calendar_seasons" in self.data

    @property
    def priors_by_segment(self) -> list[str]:
        """Those that are declared `array[S]`, with their numbers for each segment."""
        shape = r"array\s*\[\s*S\s*\]\s*\w*vector"
        return [name for name in self.priors if re.match(shape, self.data[PRIOR_PREFIX + name])]

    @property
    def columns(self) -> list[str]:
        """The data outside the contract that have a value a period."""
        return [name for name, size in self._own_data().items() if size == "T"]

    @property
    def constants(self) -> dict[str, str]:
        """The other data outside the contract, each with its length as written; '' if scalar."""
        return {name: size for name, size in self._own_data().items() if size != "T"}

    def of_length(self, size: str) -> list[str]:
        """The outputs with an element for each covariate, `P`, or for each segment, `S`."""
        declared = self._declared().items() if size in self.data else ()
        return [name for name, text in declared if _length(text) == size]

    def _own_data(self) -> dict[str, str]:
        ours = {*offered(self.data), *self.lattice_data}
        own = (n for n in self.data if n not in ours and not n.startswith(PRIOR_PREFIX))
        sizes = {name: _length(self.data[name]) for name in own}
        return {name: size for name, size in sizes.items() if size is not None}

    def _declared(self) -> dict[str, str]:
        blocks = ("parameters", "transformed parameters", "generated quantities")
        return {k: v for block in blocks for k, v in _declarations(self.source, block).items()}

    @property
    def uses_scale(self) -> bool:
        return "prior_scale" in self.data and self.soundness.uses_scale

    def allows(self, *uses: Use) -> bool:
        return not self.soundness.refusals.keys() & uses

    def require(self, *uses: Use) -> None:
        """Raise unless the program declares, and can be trusted for, what these uses need."""
        if set(uses) - {Use.PD} and "weight" not in self.data:
            raise InputError(
                f"{self.path.name}: declare `{'matrix[T, S]' if self.is_joint else 'vector[T]'} "
                "weight` as data and multiply each period's log likelihood by it, or no period can "
                "be held out"
            )
        if Use.PD in uses:
            self.require_output("pd")
        if Use.FUTURES in uses and self.is_of_rates:
            self.require_output("rate_rep")
        if Use.FUTURES in uses and self.takes_moves:
            self.require_output("cohort_pd")
        for use in (use for use in uses if not self.allows(use)):
            raise InputError(self.soundness.refusals[use])

    def check_contract(self) -> None:
        for name in self.data.keys() - {*offered(self.data), *self.lattice_data, *self._own_data()}:
            if not name.startswith(PRIOR_PREFIX):
                raise self.not_offered(name, "it is neither a `vector[T]` column nor a constant")
        if self.is_of_rates and self.is_joint:
            raise InputError(f"{self.path.name}: a program of rates takes one segment; remove `S`")
        self.require_output("log_lik")

    def not_offered(self, name: str, cause: str) -> InputError:
        return InputError(
            f"{self.path.name}: the data variable `{name}` is not in the contract, and {cause}. "
            f"The contract offers {', '.join(offered(self.data))} and prior_<parameter>"
        )

    def require_output(self, name: str) -> None:
        if name not in self.outputs:
            raise InputError(
                f"{self.path.name}: generated quantities must declare `{OUTPUTS[name].type} "
                f"{name}`, which {OUTPUTS[name].needed_for} needs"
            )


def bundled_files() -> list[Path]:
    return sorted(STAN_FOLDER.glob("*.stan"))


def load_program(model: PathLike) -> Program:
    """Read a bundled model by name, or any Stan file by path. Nothing is remembered."""
    bundled = {path.stem: path for path in bundled_files()}
    path = bundled.get(str(model), Path(model).expanduser())
    if path.suffix != ".stan" and os.path.isfile(f"{path}.stan"):
        raise InputError(f"no model named {str(model)!r}; for your file, write {model}.stan")
    if path.suffix != ".stan":
        raise InputError(
            f"no model named {str(model)!r}; give a .stan file or one of {', '.join(bundled)}"
        )
    source, files, origins = "", [], []
    for file, line, text in _pieces(path, _include_folders(path), ()):
        origins.append(Origin(source.count("\n") + 1, file.name, line))
        files.append(file)
        source += text
    source = _with_unsampled(source)
    return Program(path.absolute(), source, tuple(dict.fromkeys(files))[1:], tuple(origins))


def _with_unsampled(source: str) -> str:
    """Released programs may pair a data block of their own with our blocks, which now need it."""
    if "T - unsampled" not in source or "unsampled" in _declarations(source, "data"):
        return source
    marks = re.finditer(rf"{_COMMENT_OR_STRING}|\b(data\s*{{)", source, re.S)
    at = next((mark.end() for mark in marks if mark[1]), 0)
    return f"{source[:at]} int unsampled;{source[at:]}" if at else source


def with_own_lines(message: str, origins: tuple[Origin, ...]) -> str:
    """Stan's message, with each place in the source turned into one in the files as written."""

    def own(match: re.Match[str]) -> str:
        line = int(match[1])
        origin = [origin for origin in origins if origin.start <= line][-1]
        return f"(in {origin.file}, line {line - origin.start + origin.line})"

    return re.sub(r"\(in '[^']*', line (\d+)[^)]*\)", own, message) if origins else message


def read_stan(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _include_folders(path: Path) -> list[Path]:
    return list(dict.fromkeys([path.absolute().parent, STAN_FOLDER]))


def _pieces(
    path: Path, folders: list[Path], parents: tuple[Path, ...]
) -> Iterator[tuple[Path, int, str]]:
    """The text between includes, in order, each with its file and first line."""
    if path.resolve() in parents:
        raise InputError(f"{path} includes itself")
    text, done = read_stan(path), 0
    for match in _INCLUDE.finditer(text):
        if name := match[1] or match[2] or match[3]:
            found = next((folder / name for folder in folders if (folder / name).is_file()), None)
            if found is None:
                line = text.count("\n", 0, match.start()) + 1
                raise InputError(f"{path}, line {line}: cannot find the included file {name}")
            yield path, text.count("\n", 0, done) + 1, text[done : match.start()]
            yield from _pieces(found, folders, (*parents, path.resolve()))
            done = match.end()
    yield path, text.count("\n", 0, done) + 1, text[done:] + "\n" * bool(parents)


def _block(source: str, name: str) -> str:
    """A top-level block's own text, without comments; inner braces' contents are kept."""
    text = re.sub(_COMMENT_OR_STRING, " ", source, flags=re.S)
    depth, header_start, body_start = 0, 0, 0
    for brace in re.finditer(r"[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        if brace[0] == "{" and depth == 1:
            body_start = brace.end()
        elif depth == 0:
            if text[header_start : body_start - 1].split() == name.split():
                return text[body_start : brace.start()]
            header_start = brace.end()
    return ""


def _without(pattern: str, filler: str, text: str) -> str:
    """Replace a bracketed pattern from the inside out."""
    count = 1
    while count:
        text, count = re.subn(pattern, filler, text)
    return text


def _length(declaration: str) -> str | None:
    """Of a vector or a flat array, as written; '' for a scalar, and None for anything else."""
    bare = re.sub(r"<[^<>]*=[^<>]*>", " ", declaration, count=1)
    shape = r"(?:real|int)\b()|\w*vector\s*\[([^,\]]+)\]|array\s*\[([^,\]]+)\]\s*(?:real|int)\b"
    match = re.match(shape, bare)
    return match and (match[match.lastindex or 1]).strip()


@lru_cache(maxsize=256)
def _declarations(source: str, block: str) -> Mapping[str, str]:
    """Top-level variables only: stanc has already vouched for the syntax."""
    found = {}
    text = _without(r"\([^()]*\)", " ", _block(source, block))
    for statement in _without(r"\{[^{}]*\}", ";", text).split(";"):
        if _TYPE.match(statement.strip()):
            bare = _without(r"\[[^\[\]]*\]", " ", statement)
            for declarator in re.sub(r"<[^<>]*=[^<>]*>", " ", bare, count=1).split(","):
                for name in re.findall(r"\w+", declarator.split("=")[0])[-1:]:
                    found[name] = statement.strip()
    return found
