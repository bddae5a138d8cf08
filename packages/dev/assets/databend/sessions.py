"""Carries the `session` object, which clients hold, onto engine contexts."""

import json
import re
import threading
import uuid
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from engine import Context, Result, StatementError, quote

type Session = dict[str, Any]
type Work = Callable[[Context], Result]

_UNKNOWN_SETTING = 2801
_TRANSACTION_ABORTED = 4002
_TRANSACTION_LOST = 4003
_ENDS_TRANSACTION = ("COMMIT", "ROLLBACK", "ABORT")


def normalised(session: Session | None) -> Session:
    given = {key: value for key, value in (session or {}).items() if value not in (None, "")}
    return {"catalog": "default", "database": "default", "settings": {}, "txn_state": "AutoCommit", **given}


class Sessions:
    """Contexts are slow to make, so idle ones are kept by the database and settings they hold."""

    def __init__(self, data_path: Path) -> None:
        self._data_path = data_path
        self._lock = threading.Lock()
        self._idle: defaultdict[str, list[Context]] = defaultdict(list)
        self._transactions: dict[str, Context] = {}

    def run(self, session: Session, verb: str, work: Work) -> Result:
        """Does the work in the session, and updates the session in place, on failure too."""
        if session["txn_state"] == "Fail":
            return self._run_after_failure(session, verb)
        context = self._acquire(session)
        try:
            result = work(context)
            _note_effect(session, verb, context)
        except StatementError:
            if session["txn_state"] == "Active":
                # The binding would carry on and commit the rest; a server's handler does not.
                context.run("ROLLBACK")
                _set_transaction(session, "AutoCommit" if verb in _ENDS_TRANSACTION else "Fail")
            raise
        finally:
            self._release(session, context)
        return result

    def _run_after_failure(self, session: Session, verb: str) -> Result:
        if verb not in _ENDS_TRANSACTION:
            raise StatementError(_TRANSACTION_ABORTED, "current transaction is aborted, commands are ignored")
        _set_transaction(session, "AutoCommit")
        return Result()

    def _acquire(self, session: Session) -> Context:
        with self._lock:
            if session["txn_state"] == "Active":
                if pinned := self._transactions.pop(session.get("internal", ""), None):
                    return pinned
                _set_transaction(session, "Fail")
                raise StatementError(_TRANSACTION_LOST, "the transaction is no longer open on this server")
            with suppress(IndexError):
                return self._idle[_key(session)].pop()
        return self._create(session)

    def _release(self, session: Session, context: Context) -> None:
        with self._lock:
            if session["txn_state"] == "Active":
                self._transactions[session["internal"]] = context
            else:
                self._idle[_key(session)].append(context)

    def _create(self, session: Session) -> Context:
        context = Context(self._data_path)
        context.run('USE "' + session["database"].replace('"', '""') + '"')
        for name, value in session["settings"].items():
            try:
                if re.fullmatch(r"\w+", name):
                    context.run(f"SET {name} = {quote(value)}")
            except StatementError as error:
                if error.code != _UNKNOWN_SETTING:
                    raise
        return context


def _key(session: Session) -> str:
    return json.dumps([session["database"], session["settings"]], sort_keys=True)


def _set_transaction(session: Session, state: str) -> None:
    session.update(txn_state=state, need_sticky=state == "Active", internal=uuid.uuid4().hex)


def _note_effect(session: Session, verb: str, context: Context) -> None:
    if verb == "BEGIN":
        _set_transaction(session, "Active")
    elif verb in _ENDS_TRANSACTION:
        _set_transaction(session, "AutoCommit")
    elif verb == "USE":
        session["database"] = context.run("SELECT database() AS name").rows()[0]["name"]
    elif verb in ("SET", "UNSET"):
        changed = context.run("SELECT name, value FROM system.settings WHERE level = 'SESSION'").rows()
        session["settings"] = {row["name"]: row["value"] for row in changed}
