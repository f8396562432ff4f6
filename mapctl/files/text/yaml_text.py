"""Read a config, in YAML or JSON, as plain values with the line of each key.

Values are built here from the parser's events, so no tag can construct an object, and only what
is plainly a number, `true`, `false` or `null` stops being text: `no`, `010`, `1:30` and `1,5`
stay as they were written.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mapctl.errors import UsageError
from mapctl.files.text.decoding import UNDECODED, quoted, read_text

MAX_YAML_BYTES = 1 << 20
MAX_JSON_BYTES = 32 << 20
MAX_DEPTH = 16
MAX_YAML_VALUES = 20_000
"""With aliases counted as often as they are used."""

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]{0,99})(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"(\s*:)?')


class Entry(NamedTuple):
    value: Any
    """None, a bool, a number, a string, a list of values, or a dict of entries."""
    line: int


class _Fault(Exception):
    def __init__(self, line: int, message: str) -> None:
        self.line, self.message = line, message


class _WrittenFloat(float):
    """A number whose `str` is as written, so that a folder named 2024.10 keeps its zero."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return self._text


def read_mapping(path: Path) -> dict[str, Entry]:
    """The file's keys. An empty file has none. Every fault is a `UsageError` with the line."""
    # A config that was copied from a web page may have brought its Markdown fences.
    text = re.sub(r"(?m)^```\w* *$", "", read_text(path, "config", MAX_JSON_BYTES))
    try:
        value = _from_json(text) if text.lstrip().startswith("{") else None
        if value is None:
            if len(text) > MAX_YAML_BYTES:
                raise _Fault(1, "over 1 MB, the limit for a config in YAML. Check the path.")
            value = _YamlBuilder(text).document()
    except _Fault as fault:
        raise UsageError(f"{path}:{fault.line}: {fault.message}") from None
    return value


def _add(mapping: dict[str, Entry], key: str, entry: Entry) -> None:
    if key in mapping:
        message = f"duplicate key {quoted(key)}, also on line {mapping[key].line}. Keep one."
        raise _Fault(entry.line, message)
    mapping[key] = entry


def _check_depth(depth: int, line: int) -> None:
    if depth > MAX_DEPTH:
        raise _Fault(line, f"nested over {MAX_DEPTH} deep. A config is a list of 'key: value'.")


def _decoded(text: str, line: int) -> str:
    if UNDECODED in text:
        raise _Fault(line, f"{quoted(text)} is in an unknown code page. Save the file as UTF-8.")
    return text


def _from_json(text: str) -> dict[str, Entry] | None:
    """None if it is not JSON. YAML parsers refuse some JSON, such as any indented by tabs."""
    try:
        parsed = json.loads(text, object_pairs_hook=tuple)
    except RecursionError:
        _check_depth(MAX_DEPTH + 1, 1)
    except ValueError:
        return None
    lines = _key_lines(text)

    def build(value: Any, depth: int, line: int) -> Any:
        _check_depth(depth, line)
        if isinstance(value, list):
            return [build(item, depth + 1, line) for item in value]
        if not isinstance(value, tuple):
            # A report may hold the replacement mark itself, but only ever escaped.
            return _decoded(value, line) if isinstance(value, str) and undecoded else value
        mapping: dict[str, Entry] = {}
        for key, item in value:
            line = next(lines)
            _add(mapping, key, Entry(build(item, depth + 1, line), line))
        return mapping

    undecoded = UNDECODED in text
    mapping: dict[str, Entry] = build(parsed, 0, 1)
    return mapping


def _key_lines(text: str) -> Iterator[int]:
    line, position = 1, 0
    for found in _JSON_STRING.finditer(text):
        if found[1]:
            line += text.count("\n", position, found.start())
            position = found.start()
            yield line


class _YamlBuilder:
    def __init__(self, text: str) -> None:
        import yaml

        self._yaml = yaml
        self._lines = text.split("\n")
        self._events = yaml.parse(_plain_spaces(text), yaml.SafeLoader)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> dict[str, Entry]:
        found: dict[str, Entry] | None = None
        while not isinstance(event := self._next(), self._yaml.StreamEndEvent):
            if not isinstance(event, self._yaml.NodeEvent):
                continue
            value = self._value(event, 0)
            if value is not None and found is not None:
                raise _Fault(_line(event), "a second document starts here. Keep one.")
            if not isinstance(value, dict | None):
                raise _Fault(_line(event), "expected 'key: value', with a space after the colon.")
            found = found if value is None else value
        return found or {}

    def _next(self) -> Any:
        try:
            return next(self._events)
        except self._yaml.MarkedYAMLError as error:
            raise self._syntax_fault(error) from None
        except self._yaml.reader.ReaderError as error:
            line = "\n".join(self._lines).count("\n", 0, error.position) + 1
            raise _Fault(line, "it holds a control character. Remove it.") from None
        except (ValueError, OverflowError):
            raise _Fault(1, "an escape in double quotes is not valid. Use single quotes.") from None

    def _syntax_fault(self, error: Any) -> _Fault:
        # An unclosed quote or a missing colon is noticed only later, so its start is named.
        opened = error.context_mark and "block" not in (error.context or "")
        index = min(
            (error.context_mark if opened else error.problem_mark).line, len(self._lines) - 1
        )
        problem = str(error.problem)
        remedy = "Write 'key: value', and quote a value that holds ': ' or starts with a symbol."
        if "\\t" in problem:
            remedy = "Indent with spaces, not tabs."
        elif "escape" in problem:
            remedy = "Put a value that holds backslashes in single quotes."
        return _Fault(index + 1, f"not valid YAML: {problem[:100]}. {remedy}")

    def _value(self, event: Any, depth: int) -> Any:
        line, before = _line(event), self._count
        _check_depth(depth, line)
        if isinstance(event, self._yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _Fault(line, "a value that starts with * is an alias in YAML. Quote it.")
            value, size = self._anchors[str(event.anchor)]
            self._spend(size, line)
            _check_depth(depth + _depth(value), line)
            return value
        self._spend(1, line)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise _Fault(line, f"the tag {quoted(event.tag)} is not allowed. Quote the value.")
        if isinstance(event, self._yaml.ScalarEvent):
            text = _decoded(event.value, line)
            value = text if event.style or event.tag else _scalar(text)
        elif isinstance(event, self._yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := self._next(), self._yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Entry]:
        mapping: dict[str, Entry] = {}
        for key in self._members():
            line = _line(key)
            if not isinstance(key, self._yaml.ScalarEvent):
                raise _Fault(line, "a key must be a plain name. Quote a value that holds braces.")
            _add(
                mapping,
                _decoded(key.value, line),
                Entry(self._value(self._next(), depth + 1), line),
            )
        merged, line = mapping.pop("<<", Entry([], 0))
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise _Fault(line, "'<<' merges mappings, and this is not one.")
            mapping = other | mapping
        return mapping

    def _spend(self, count: int, line: int) -> None:
        self._count += count
        if self._count > MAX_YAML_VALUES:
            raise _Fault(
                line, f"over {MAX_YAML_VALUES:,} values, the limit for a config. Check the path."
            )


def _plain_spaces(text: str) -> str:
    """Make spaces of the tabs and no-break spaces after a key's colon, and at the ends of lines."""
    text = re.sub(r"(?m)^([ \xa0]*+[\w-]++)[ \t\xa0]*+:[ \t\xa0]++", r"\1: ", text)
    text = re.sub(r"(?m)(?<![ \t\xa0])[ \t\xa0]++(?=#|$)", lambda gap: " " * len(gap[0]), text)
    return re.sub(r"(?m)^[ \xa0]++", lambda gap: " " * len(gap[0]), text)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _depth(value: Any) -> int:
    if isinstance(value, dict):
        value = [entry.value for entry in value.values()]
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return _WrittenFloat(text) if _FLOAT.fullmatch(text) else text
