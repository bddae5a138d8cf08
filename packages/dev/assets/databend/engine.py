"""Runs statements on the embedded Databend engine, exactly once each."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cells import Column, columns_of
from containment import import_engine

_ERROR = re.compile(r"Code: (\d+), Text = (.*?)\.?(?:\n+\s*(?:0: |<Backtrace|Backtrace).*)?$", re.DOTALL)
_VERB = re.compile(r"(?:\s|/\*.*?\*/|--[^\n]*)*(\w*)", re.DOTALL)
_PANIC = 1104


class StatementError(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code

    def to_json(self) -> dict[str, object]:
        return {"code": self.code, "message": str(self)}


@dataclass
class Result:
    columns: list[Column] = field(default_factory=list)
    batches: list[Any] = field(default_factory=list)  # pyarrow.RecordBatch

    def rows(self) -> list[dict[str, Any]]:
        return [row for batch in self.batches for row in batch.to_pylist()]


class Context:
    """One client session of the engine."""

    def __init__(self, data_path: Path) -> None:
        self._native = import_engine().SessionContext(data_path=str(data_path))

    def run(self, sql: str) -> Result:
        try:
            return self._run(sql)
        except BaseException as error:  # noqa: BLE001 (the engine's panics are not Exceptions)
            found = _ERROR.search(str(error))
            failure = StatementError(int(found[1]), found[2]) if found else StatementError(_PANIC, str(error))
        # Raised out here to drop the traceback, which holds the plan, which holds the table's lock.
        raise failure

    def _run(self, sql: str) -> Result:
        plan = self._native.sql(sql)
        columns = columns_of(repr(plan.schema()))
        if not columns:
            plan.collect()
            return Result()
        # PRESIGN cannot be a subquery. On local storage it only gives its error.
        if any(column.opaque for column in columns) and verb_of(sql) != "PRESIGN":
            plan = self._native.sql(_printed_by_engine(sql, columns))
        return Result(columns, plan.to_py_arrow())


def _printed_by_engine(sql: str, columns: list[Column]) -> str:
    names = [f"c{index}" for index in range(len(columns))]
    selected = [column.printed(name) for column, name in zip(columns, names, strict=True)]
    return f"SELECT {', '.join(selected)} FROM ({sql.rstrip().rstrip(';')}\n) AS q({', '.join(names)})"


def verb_of(sql: str) -> str:
    found = _VERB.match(sql)
    return found[1].upper() if found else ""


def quote(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"
