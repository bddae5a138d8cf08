"""Uploads, and the loads from them that a server's HTTP handler performs itself."""

import re
import uuid
from pathlib import Path
from typing import Any

from engine import Context, Result, StatementError, quote
from queries import HttpError

_BAD_ARGUMENT = 1006
_LOAD = re.compile(
    r"\s*(?P<verb>INSERT|REPLACE)\s+INTO\s+(?P<table>[^\s(]+)\s*(?P<columns>\([^)]*\))?\s*"
    r"(?P<keys>ON\s*(?:CONFLICT\s*)?\([^)]*\))?\s*"
    r"(?:VALUES\s*(?:\([\s?,]*\))?|FROM\s+@_databend_load\s+FILE_FORMAT\s*=\s*\((?P<format>.*)\))\s*;?\s*",
    re.IGNORECASE | re.DOTALL,
)


def uploaded_part(content_type: str, body: bytes) -> tuple[str, memoryview]:
    """The file name and content of a multipart body's single part."""
    boundary = re.search(r'boundary="?([^";]+)', content_type)
    start = body.find(b"\r\n\r\n")
    end = body.rfind(f"\r\n--{boundary[1]}--".encode()) if boundary else -1
    name = re.search(rb'name="upload"; filename="([^"]*)"', body[: max(start, 0)])
    if name is None or end < start + 4:
        raise HttpError(400, "expected a multipart body with one file in a part named upload")
    return name[1].decode(), memoryview(body)[start + 4 : end]


def store(data_path: Path, stage: str, path: str, content: memoryview) -> None:
    stages = data_path / "data" / "stage"
    target = (stages / ("user/root" if stage == "~" else f"internal/{stage}") / path.lstrip("/")).resolve()
    if not re.fullmatch(r"~|\w+", stage) or ".." in Path(path).parts:
        raise HttpError(400, f"{path} is not a path inside stage {stage}")
    target.parent.mkdir(parents=True, exist_ok=True)
    # Renamed into place, so that a statement never reads half a file.
    partial = data_path / f"upload-{uuid.uuid4().hex}"
    partial.write_bytes(content)
    partial.replace(target)


def load(context: Context, sql: str, attachment: dict[str, Any]) -> Result:
    """Runs an INSERT or REPLACE of a staged file's rows. The binding takes no attachment, so it is rewritten."""
    found = _LOAD.fullmatch(sql)
    if found is None:
        raise StatementError(_BAD_ARGUMENT, "a staged file can feed only INSERT or REPLACE with plain placeholders")
    table, columns = found["table"], found["columns"] or ""
    file_format = _file_format(attachment, found["format"])
    location = quote(attachment["location"])
    source = f"FROM {location} FILE_FORMAT = ({file_format}) FORCE = true PURGE = {_purges(attachment)}"
    if found["verb"].upper() == "INSERT":
        return context.run(f"COPY INTO {table} {columns} {source}")
    targets = context.run(f"SELECT {columns[1:-1] or '*'} FROM {table} LIMIT 0").columns
    replace = f"REPLACE INTO {table} {columns} {found['keys']}"
    if file_format == "type = CSV" and all(target.casts_from_text for target in targets):
        # In one pass, as on a server, so that a benchmark does not charge the driver for a scratch table.
        fields = ", ".join(f"${index + 1}" for index in range(len(targets)))
        result = context.run(f"{replace} SELECT {fields} FROM {location} (FILE_FORMAT => 'csv')")
        if _purges(attachment):
            context.run(f"REMOVE {attachment['location']}")
        return result
    scratch = f"default.attachment_{uuid.uuid4().hex}"
    context.run(f"CREATE TRANSIENT TABLE {scratch} AS SELECT {columns[1:-1] or '*'} FROM {table} LIMIT 0")
    try:
        context.run(f"COPY INTO {scratch} {source}")
        return context.run(f"{replace} SELECT * FROM {scratch}")
    finally:
        context.run(f"DROP TABLE {scratch} ALL")


def _file_format(attachment: dict[str, Any], inline_format: str | None) -> str:
    options = {"type": "CSV", **_lower_keys(attachment.get("file_format_options"))}
    return inline_format or " ".join(f"{name} = {_option(value)}" for name, value in options.items())


def _purges(attachment: dict[str, Any]) -> bool:
    return _lower_keys(attachment.get("copy_options")).get("purge", "false").lower() == "true"


def _lower_keys(options: dict[str, str] | None) -> dict[str, str]:
    return {name.lower(): value for name, value in (options or {}).items()}


def _option(value: str) -> str:
    return value if value.isalnum() else quote(value)
