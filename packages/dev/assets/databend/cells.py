"""Type names and cell text, as a Databend server's HTTP handler writes them."""

import importlib
import math
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from typing import Any

_FIELD = re.compile(r'DataField \{ name: "((?:[^"\\]|\\.)*)", .*?data_type: (.*?), computed_expr')
_RESPELLINGS = (
    (r"Number\((\w+)\)", r"\1"),
    (r"DecimalSize \{ precision: (\d+), scale: (\d+) \}", r"\1, \2"),
    ("TimestampTz", "Timestamp_Tz"),
    ("EmptyArray", "Array(Nothing)"),
    ("EmptyMap", "Map(Nothing)"),
    (r"\bNull\b", "NULL"),
)
_OPAQUE = re.compile("Variant|Timestamp_Tz|Interval|Geometry|Geography|Bitmap|Nothing")
_PRINTED_BY_ARROW = re.compile(r"U?Int\d+|String")


@dataclass(frozen=True)
class Column:
    name: str
    type: str

    @property
    def bare_type(self) -> str:
        return self.type[len("Nullable(") : -1] if self.type.startswith("Nullable(") else self.type

    @property
    def opaque(self) -> bool:
        """Whether Arrow would carry the values in an encoding of the engine's own."""
        return _OPAQUE.search(self.type) is not None

    @property
    def casts_from_text(self) -> bool:
        """Whether a cast of a CSV field gives what a load of it would."""
        return re.match("Binary|Array|Map|Tuple", self.bare_type) is None and not self.opaque

    def printed(self, name: str) -> str:
        """An expression for the column that Arrow can carry."""
        if not self.opaque:
            return name
        if self.bare_type == "Bitmap":
            return f"if({name} IS NULL, NULL, '<bitmap binary>')"
        if self.bare_type in ("Timestamp_Tz", "Interval"):
            return f"to_string({name})"
        # Inside an array, a JSON string keeps its quotes and JSON null stays apart from NULL.
        wrapped = f"to_string(json_array({name}))"
        return f"if({name} IS NULL, NULL, substr({wrapped}, 2, length({wrapped}) - 2))"


def columns_of(schema: str) -> list[Column]:
    """Reads the debug form of a plan's schema, the only one that an empty result has."""
    return [Column(re.sub(r"\\(.)", r"\1", name), _type_name(spelt)) for name, spelt in _FIELD.findall(schema)]


def _type_name(spelt: str) -> str:
    for pattern, replacement in _RESPELLINGS:
        spelt = re.sub(pattern, replacement, spelt)
    return _respell(re.findall(r"\w+|[()]", spelt)[::-1], nested=False)


def _respell(tokens: list[str], *, nested: bool) -> str:
    name = tokens.pop()
    if not tokens or tokens[-1] != "(":
        return name
    tokens.pop()
    arguments = []
    while tokens[-1] != ")":
        arguments.append(_respell(tokens, nested=True))
    tokens.pop()
    inside = ", ".join(arguments)
    if name == "Nullable" and nested:
        return f"{inside} NULL"
    if name == "Map" and inside.startswith("Tuple("):
        return "Map" + inside.removeprefix("Tuple")
    return f"{name}({inside})"


def render(batch: Any, columns: list[Column], zone: tzinfo) -> list[tuple[str | None, ...]]:
    """The rows of an Arrow batch, as text."""
    texts = [_render_column(array, column, zone) for array, column in zip(batch.columns, columns, strict=True)]
    return list(zip(*texts, strict=True))


def _render_column(array: Any, column: Column, zone: tzinfo) -> list[str | None]:
    if column.opaque or _PRINTED_BY_ARROW.fullmatch(column.bare_type):
        texts: list[str | None] = array.cast("large_string").to_pylist()
        return texts
    text = _printer(array.type, zone, nested=False)
    return [None if value is None else text(value) for value in array.to_pylist()]


def _printer(arrow_type: Any, zone: tzinfo, *, nested: bool) -> Callable[[Any], str]:
    kinds = importlib.import_module("pyarrow").types

    def inner(child: Any) -> Callable[[Any], str]:
        text = _printer(child, zone, nested=True)
        return lambda value: "NULL" if value is None else text(value)

    if kinds.is_map(arrow_type):
        key, item = inner(arrow_type.key_type), inner(arrow_type.item_type)
        return lambda entries: "{" + ",".join(f"{key(k)}:{item(v)}" for k, v in entries) + "}"
    if kinds.is_struct(arrow_type):
        fields = [(child.name, inner(child.type)) for child in arrow_type]
        return lambda row: "(" + ",".join(text(row[name]) for name, text in fields) + ")"
    if kinds.is_nested(arrow_type):
        element = inner(arrow_type.value_type)
        return lambda values: "[" + ",".join(map(element, values)) + "]"
    if kinds.is_floating(arrow_type):
        return lambda value: _float_text(value, single=arrow_type.bit_width == 32)
    return lambda value: _scalar_text(value, zone, nested=nested)


def _scalar_text(value: object, zone: tzinfo, *, nested: bool) -> str:
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, bytes):
        return value.hex().upper()
    if isinstance(value, datetime):
        value = value.replace(tzinfo=UTC).astimezone(zone).replace(tzinfo=None).isoformat(" ", "microseconds")
    return '"' + str(value).replace('"', '\\"') + '"' if nested else str(value)


def _float_text(value: float, *, single: bool) -> str:
    if math.isnan(value):
        return "NaN"
    if math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    if single:
        for digits in range(1, 10):
            short = float(f"{value:.{digits}g}")
            if abs(short) < 3.4028236e38 and struct.pack("f", short) == struct.pack("f", value):
                return repr(short)
    return repr(value)
