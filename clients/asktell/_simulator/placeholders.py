"""Text with places for parameters, amid braces and dollar signs that are the simulator's own."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from asktell._errors import InvalidRequest
from asktell._text import composed
from asktell_proto.settings.checks import nearest
from asktell_proto.values import Scalar

# For each name that a placeholder may have, values of every type that it takes.
Samples = Mapping[str, Sequence[Scalar]]

TEMPLATE_DELIMITERS = ("{{", "}}")

_NAME = re.compile(r"[^\W\d][\w.]*")
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?\d*[,_]?(?:\.\d+)?[a-zA-Z%]?")
_IN_ARGUMENT = re.compile(r"\{\{(?P<doubled>[^{}\n]+)\}\}|(?<!\$)\{(?P<inside>[^{}\n]+)\}")
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def spelled(value: Scalar, spec: str = "") -> str:
    """Without a format, a real number takes the shortest form that reads back exactly."""
    if isinstance(value, bool) and not spec.endswith("d"):
        return format(str(value).lower(), spec)
    if isinstance(value, float) and spec.endswith("d") and value.is_integer():
        return format(int(value), spec)
    return format(value, spec)


@dataclass(frozen=True)
class Text:
    parts: tuple[str | tuple[str, str], ...]  # literal text, or a name and its format

    @property
    def names(self) -> set[str]:
        return {part[0] for part in self.parts if isinstance(part, tuple)}

    def render(self, values: Mapping[str, Scalar]) -> str:
        return "".join(p if isinstance(p, str) else spelled(values[p[0]], p[1]) for p in self.parts)


@dataclass(frozen=True)
class Template:
    """An input file. All but its placeholders is written back byte for byte."""

    text: Text
    encoding: str
    mode: int

    def write(self, path: Path, values: Mapping[str, Scalar]) -> None:
        path.write_bytes(self.text.render(values).encode(self.encoding))
        path.chmod(self.mode)


def parse_argument(where: str, source: str, samples: Samples) -> Text:
    """{span} is a placeholder. ${HOME} and {print $1} are not, and {{word}} stands for {word}."""
    if "\0" in source:
        raise InvalidRequest(f"{where} holds a NUL character, which no program can be given")
    parts: list[str | tuple[str, str]] = []
    end = 0
    for match in _IN_ARGUMENT.finditer(source):
        inside = match["inside"] or match["doubled"]
        name, spec = _name_and_format(inside, samples)
        if name in samples:
            parts += [source[end : match.start()], _checked(where, match[0], name, spec, samples)]
        elif not (_NAME.fullmatch(name) and _FORMAT.fullmatch(spec)):
            continue
        elif match["doubled"]:
            parts += [source[end : match.start()], f"{{{inside}}}"]
        else:
            raise InvalidRequest(
                f"{where}: {match[0]} names no parameter. {nearest(name, samples)} "
                f"For the braces themselves, write {{{match[0]}}}"
            )
        end = match.end()
    return Text((*parts, source[end:]))


def read_template(path: Path, delimiters: Sequence[str], samples: Samples) -> Template:
    try:
        source, encoding = _decoded(path.read_bytes())
    except OSError as error:
        raise InvalidRequest(f"cannot read the template {path}: {error.strerror}") from None
    opening, closing = map(re.escape, delimiters)
    regex = re.compile(rf"{opening}(?=((?:(?!{opening})[^{{\r\n]){{1,300}}?){closing})")
    parts: list[str | tuple[str, str]] = []
    end = position = 0
    while (start := source.find(delimiters[0], position)) >= 0:
        position = start + 1
        match = regex.match(source, start)
        name, spec = _name_and_format(match[1].strip(), samples) if match else ("", "")
        if not match or not (name in samples or (_NAME.fullmatch(name) and _FORMAT.fullmatch(spec))):
            continue
        shown = match[1].join(delimiters)
        where = f"{path.name}, line {source.count(chr(10), 0, start) + 1}"
        if name not in samples:
            raise InvalidRequest(
                f"{where}: {shown} names no parameter. {nearest(name, samples)} "
                'If it is the simulator\'s own syntax, choose other delimiters = ["<<", ">>"]'
            )
        parts += [source[end:start], _checked(where, shown, name, spec, samples, encoding)]
        end = position = start + len(shown)
    if not parts:
        example = next(iter(samples)).join(delimiters)
        raise InvalidRequest(
            f"the template {path.name} has no placeholder. Write them like {example}, or list it under `copy`"
        )
    return Template(Text((*parts, source[end:])), encoding, path.stat().st_mode & 0o777 | 0o200)


def _decoded(data: bytes) -> tuple[str, str]:
    """Latin-1 gives every byte back as it was, whatever the real code page."""
    marked = [encoding for mark, encoding in _MARKED_ENCODINGS.items() if data.startswith(mark)]
    try:
        encoding = marked[0] if marked else "utf-8"
        return data.decode(encoding), encoding
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"


def _name_and_format(inside: str, samples: Samples) -> tuple[str, str]:
    inside = composed(inside)
    if inside in samples or ":" not in inside:
        return inside, ""
    name, _, spec = inside.rpartition(":")
    return name, spec


def _checked(
    where: str, shown: str, name: str, spec: str, samples: Samples, encoding: str = "utf-8"
) -> tuple[str, str]:
    for value in samples[name]:
        try:
            spelled(value, spec).encode(encoding, "surrogateescape")
        except UnicodeEncodeError:
            raise InvalidRequest(f"{where}: the file's encoding has no way to write {value!r}") from None
        except ValueError:
            raise InvalidRequest(
                f"{where}: {shown} cannot format {value!r}. Formats are Python's, such as .6f, 12.4e or 05d"
            ) from None
    return name, spec
