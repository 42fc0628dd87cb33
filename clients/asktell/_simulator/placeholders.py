"""Text with places for parameters, amid braces and dollar signs that are the simulator's own."""

import codecs
import contextlib
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from asktell._errors import InvalidRequest
from asktell._text import printable
from asktell_proto.accents import composed
from asktell_proto.formula import Formula, FormulaError, parse
from asktell_proto.settings.checks import closest, nearest
from asktell_proto.values import Scalar

log = logging.getLogger("asktell")

# For each name that a placeholder may have, values of every type that it takes.
Samples = Mapping[str, Sequence[Scalar]]

TEMPLATE_DELIMITERS = ("{{", "}}")

_NAME = re.compile(r"[^\W\d][\w.]*")
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?\d*[,_]?(?:\.\d+)?[a-zA-Z%]?")
_IN_ARGUMENT = re.compile(r"\{\{(?P<doubled>[^{}\n]+)\}\}|(?<!\$)\{(?P<inside>[^{}\n]+)\}")
# What a deck's own braces may hold, and no formula does: lists, statements, and words side by side.
_NO_FORMULA = re.compile(
    r"[;$\\#@\[]|(?<![<>=!])=(?!=)|\+\+|^[^()]*,|\b(?!(?:and|or|not|in|if|else)\b)[^\W\d]\w*\s+"
    r"(?!(?:and|or|not|in|if|else)\b)[\w'\"]|^(?:if|else|end)\b|^\.[^\W\d]|^['\"][^'\"]*['\"]\s*:"
)
_UNCLOSED = re.compile(r"\{\{ *([^\W\d][\w.]*+)[^{}\r\n,;]{0,300}\}(?!\s*[,}])")
_OWN_SYNTAX = 'If it is the simulator\'s own syntax, choose other delimiters = ["<<", ">>"]'
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class Unfillable(Exception):
    """A placeholder has no value at this point."""


def spelled(value: Scalar, spec: str = "") -> str:
    """Without a format, a real number takes the shortest form that reads back exactly."""
    if isinstance(value, bool) and not spec.endswith("d"):
        return format(str(value).lower(), spec)
    if isinstance(value, float) and spec.endswith("d") and value.is_integer():
        return format(int(value), spec)
    return format(value, spec)


@dataclass(frozen=True)
class Placeholder:
    shown: str  # as it is written
    content: str | Formula  # a name, or a formula
    spec: str

    @property
    def names(self) -> Sequence[str]:
        return [self.content] if isinstance(self.content, str) else self.content.names

    def value(self, values: Mapping[str, Scalar]) -> Scalar:
        return values[self.content] if isinstance(self.content, str) else self.content.evaluate(values)

    def render(self, values: Mapping[str, Scalar]) -> str:
        try:
            return spelled(self.value(values), self.spec)
        except FormulaError as error:
            raise Unfillable(f"the placeholder {self.shown} has no value: {error.reason}") from None
        except ValueError:
            raise Unfillable(f"the placeholder {self.shown} cannot format: {self.value(values)!r}") from None


@dataclass(frozen=True)
class Text:
    parts: tuple[str | Placeholder, ...]

    @property
    def placeholders(self) -> list[Placeholder]:
        return [part for part in self.parts if isinstance(part, Placeholder)]

    @property
    def names(self) -> set[str]:
        return {name for placeholder in self.placeholders for name in placeholder.names}

    @property
    def source(self) -> str:
        return "".join(part if isinstance(part, str) else part.shown for part in self.parts)

    def render(self, values: Mapping[str, Scalar]) -> str:
        """Raises Unfillable."""
        return "".join(part if isinstance(part, str) else part.render(values) for part in self.parts)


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
    parts: list[str | Placeholder] = []
    end = 0
    for match in _IN_ARGUMENT.finditer(source):
        inside = match["inside"] or match["doubled"]
        name, spec = _name_and_format(inside, samples)
        if name in samples:
            parts += [
                source[end : match.start()],
                _checked(where, Placeholder(match[0], name, spec), samples),
            ]
        elif not (_NAME.fullmatch(name) and _FORMAT.fullmatch(spec)):
            is_script = bool(re.search(r"[\s;(]", source.replace(match[0], "")))
            formula = _formula(where, match[0], name, samples, is_script) if _FORMAT.fullmatch(spec) else None
            if formula is None or formula.is_name:
                continue
            parts += [
                source[end : match.start()],
                _checked(where, Placeholder(match[0], formula, spec), samples),
            ]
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
    parts: list[str | Placeholder] = []
    end = position = counted = 0
    line = 1
    while (start := source.find(delimiters[0], position)) >= 0:
        position = start + 1
        match = regex.match(source, start)
        line, counted = line + source.count("\n", counted, start), start
        where = f"{path.name}, line {line}"
        if not match:
            if (unclosed := _UNCLOSED.match(source, start)) and unclosed[1] in samples:
                _warn_of_passing(f"{where}: {unclosed[0]} lacks a closing brace")
            continue
        name, spec = _name_and_format(match[1].strip(), samples)
        shown, name = match[1].join(delimiters), name if name in samples else name.strip()
        if name not in samples and _NAME.fullmatch(name) and _FORMAT.fullmatch(spec):
            raise InvalidRequest(
                f"{where}: {shown} names no parameter. {nearest(name, samples)} {_OWN_SYNTAX}"
            )
        content = name if name in samples else _formula(where, shown, name, samples, is_script=False)
        if content is None:
            continue
        parts += [source[end:start], _checked(where, Placeholder(shown, content, spec), samples, encoding)]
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
    return (inside, "") if "'" in spec or '"' in spec else (name, spec)


def _formula(where: str, shown: str, text: str, samples: Samples, is_script: bool) -> Formula | None:
    """None for braces that are the simulator's own. Those of a script may be anything, so they only warn."""
    try:
        formula = parse(text, samples, choices=samples)
    except FormulaError as error:
        mistake = f"{where}: {shown} is no valid formula: {error}"
    else:
        return formula if formula.names else None
    words = re.findall(
        r"(?<![\w.])(?:[\d.]++(?:[eEdD][-+]?\d++)?+)?([^\W\d][\w.]*)",
        re.sub(r"""'[^']*'|"[^"]*\"""", "", text),
    )
    if _NO_FORMULA.search(text.strip()) or not re.search(r"[-+*/^%<>=()|&]|\d\s*[^\W\deEdD]", text):
        first = _NAME.match(text.strip())
        is_decks_own = re.search(r";|,(?!\s*\d*\.\d+[a-zA-Z%]\s*$)", text)  # unlike {{span, .3f}}
        if ", line " in where and first and first[0] in samples and not is_decks_own:
            _warn_of_passing(mistake)
        return None
    if not is_script and "|" not in text and any(closest(word, samples, cutoff=0.8) for word in words):
        raise InvalidRequest(mistake + f"\n{_OWN_SYNTAX}" * (", line " in where))
    if any(word in samples for word in words) or (words and not is_script):
        _warn_of_passing(mistake)
    return None


def _warn_of_passing(mistake: str) -> None:
    log.warning("%s", printable(f"{mistake.rstrip('.')}. It is passed on as it stands"))


def _checked(where: str, placeholder: Placeholder, samples: Samples, encoding: str = "utf-8") -> Placeholder:
    for turn in range(max(len(samples[name]) for name in placeholder.names)):
        with contextlib.suppress(FormulaError):  # the point's fault, which a rule may keep from happening
            value = placeholder.value({n: samples[n][turn % len(samples[n])] for n in placeholder.names})
            try:
                spelled(value, placeholder.spec).encode(encoding, "surrogateescape")
            except UnicodeEncodeError:
                raise InvalidRequest(f"{where}: the file's encoding has no way to write {value!r}") from None
            except ValueError:
                raise InvalidRequest(
                    f"{where}: {placeholder.shown} cannot format {value!r}. "
                    "Formats are Python's, such as .6f, 12.4e or 05d"
                ) from None
    return placeholder
