"""A folder that holds one run: what the run is, and each piece of work that it has finished."""

import hashlib
import json
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from agegap_core.errors import InputError
from agegap_core.files_read import files_read, noting_files
from agegap_core.storage import atomically, checksum, keep_aside, versions, write_text
from agegap_core.types import Array, Record
from comparison.execution import pieces
from comparison.execution.folder import (
    MANIFEST,
    PIECES,
    STAGED,
    SUCCESSOR,
    SUMMARY,
    finish_publishing,
    read_manifest,
    refuse_to_replace_input,
    write_manifest,
)
from comparison.execution.locking import FolderLock
from comparison.execution.ownership import own_files, plan_handover, refuse_to_displace
from comparison.execution.pieces import fingerprint as fingerprint

if TYPE_CHECKING:
    import pandas as pd

_SCRATCH = re.compile(r"\..+\.(?:parquet|csv|json|html)\.(\d{1,9})\.part")
_CODE = ("agegap", "source")
_at_end_of_call: ContextVar[ExitStack] = ContextVar("at_end_of_call")


@contextmanager
def saving() -> Iterator[None]:
    """The decorator of a function that opens a store.

    The store then spares every file that the call reads, and is closed however the call ends.
    """
    with noting_files(), ExitStack() as stack:
        stack.callback(_at_end_of_call.reset, _at_end_of_call.set(stack))
        yield


class Store:
    """Holds a folder for one run, until `publish` or `close`. Without a folder, a temporary one.

    No file that the present call has read is replaced, renamed or removed (see `saving`).

    Args:
        folder: Where to write.
        identity: Plain data that sets every number of the run. The same identity resumes.
        overwrite: Replace another run's files, and no others, once this one's are whole. A file
            of the user's, or one that they have edited, is then renamed if it is in the way.
        outputs: The files that the run may write, so that any refusal comes before its work.
    """

    def __init__(
        self,
        folder: str | Path | None,
        identity: Mapping[str, object],
        *,
        overwrite: bool = False,
        outputs: Iterable[str] = (),
    ) -> None:
        self.temporary, self._overwrite = folder is None, overwrite
        if folder is None:
            try:
                folder = tempfile.mkdtemp(prefix="agegap-")
            except OSError as error:
                raise InputError(f"no temporary folder ({error.strerror}); give --out") from None
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        if not isinstance(folder, str | os.PathLike) or not str(folder).strip():
            raise InputError(f"--out: expected a folder's name, not {folder!r}")
        self.folder = self._home = Path(folder).expanduser().absolute()
        self._identity: Record = json.loads(json.dumps(dict(identity)))
        # Other code may draw other random numbers, so its replicates are not mixed in.
        self._run: Record = {key: versions().get(key) for key in _CODE} | self._identity
        self._owner = fingerprint(self._run)
        self._outputs, self._read_by_call = [*outputs, SUMMARY], files_read()
        self._claimed: set[str] = set()
        self._lock, self._published = FolderLock(self.folder), False
        self._made_folder = not os.path.lexists(self.folder)
        self._made_manifest = False
        with suppress(LookupError):
            _at_end_of_call.get().callback(self.close)
        self._hold()

    def _hold(self) -> None:
        """Before each write: take the folder, unless we have it."""
        if self.temporary or self._lock.held:
            return
        self._lock.acquire()
        try:
            with self._writing():
                self._spare_inputs([*self._outputs, MANIFEST, STAGED, SUCCESSOR])
                finish_publishing(self.folder, self._read_by_call)
                self._settle_in()
                self._remove_scratch()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Leave the folder to other writers. Pieces can still be read."""
        # A run that failed before it had anything to resume from leaves nothing behind.
        began = self._lock.held and self._made_manifest and not self._published
        is_unused = began and not (self._claimed or (self._home / PIECES).exists())
        if is_unused:
            with suppress(OSError):
                (self._home / MANIFEST).unlink()
        self._lock.release()
        if is_unused and (self._made_folder or self._home != self.folder):
            with suppress(OSError):
                self._home.rmdir()
        self._overwrite &= not self._published  # leave to replace one run is not for the next

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot write {error.filename2 or error.filename or self.folder}: "
                f"{error.strerror}; mend that and repeat the command"
            ) from None

    def _settle_in(self) -> None:
        """Find where this run's pieces go: in the folder, or aside while another run is there."""
        found, successor = read_manifest(self.folder), self.folder / SUCCESSOR
        if found and self._holds_this_result():
            self._run = found["run"]
        is_here = (found or {}).get("run") == self._run
        is_next = not is_here and (read_manifest(successor) or {}).get("run") == self._run
        is_free = not is_here and not is_next and self._is_free(found)
        self._overwrite |= is_next
        if not (is_here or is_free or self._overwrite):
            raise InputError(
                f"--out: {self.folder} holds a different run"
                f"{self._difference((found or {}).get('run', {}))}; "
                "choose another folder or add --overwrite"
            )
        if not self._overwrite:
            refuse_to_displace(self.folder, self._outputs)
        self._home = self.folder if is_here or is_free else successor
        if not (is_here or is_next):
            if not is_free:
                shutil.rmtree(successor, ignore_errors=True)
            write_manifest(self._home, self._run, {})
        self._made_manifest = not (is_here or is_next)

    def _is_free(self, manifest: Record | None) -> bool:
        """Whether no run has left anything here, as when one was killed before it had any piece."""
        is_blank = manifest is None or manifest.get("files") == []
        return is_blank and not any((self.folder / name).exists() for name in (PIECES, SUMMARY))

    def _spare_inputs(self, names: Iterable[str]) -> None:
        refuse_to_replace_input(self.folder, names, self._read_by_call)

    def _holds_this_result(self) -> bool:
        """Whether the identity is the summary that is here, as when a loaded result is saved."""
        if "kind" not in self._identity:
            return False
        try:
            stored = json.loads((self.folder / SUMMARY).read_text(encoding="utf-8"))
            return self._identity == {k: stored[k] for k in {*stored} - {"tables", "checksums"}}
        except (OSError, ValueError, TypeError):
            return False

    def _difference(self, theirs: Record) -> str:
        changed = [key for key, value in self._run.items() if theirs.get(key) != value]
        if {"command", "kind"} & {*changed} and (kind := theirs.get("command", theirs.get("kind"))):
            return f" (of {kind})"
        if not theirs or not changed:
            return ""
        if settings := [key for key in changed if key not in _CODE]:
            return f" (it differs in {settings[0]})"
        code = "" if "agegap" in changed else " with other source code"
        return f" (made by agegap {theirs.get('agegap')}{code}, which alone can resume it)"

    def _remove_scratch(self) -> None:
        """Free the space of files that a killed process left half written."""
        import psutil

        for path in (*self.folder.glob(".*.part"), *(self._home / PIECES).glob(".*.part")):
            if (named := _SCRATCH.fullmatch(path.name)) and not psutil.pid_exists(int(named[1])):
                with suppress(OSError):
                    path.unlink()

    def claim(self, name: str) -> Path:
        """Where to write one of the run's files, which `publish` then puts in the folder."""
        self._hold()
        if name not in self._outputs:
            self._spare_inputs([name])
            if not self._overwrite:
                refuse_to_displace(self.folder, [name])
        self._claimed.add(name)
        with self._writing():
            (self.folder / STAGED).mkdir(exist_ok=True)
        return self.folder / STAGED / name

    def publish(self, summary: str) -> None:
        """Write the summary, put the claimed files in the place of any before them, and close."""
        staged = self.claim(SUMMARY).parent
        names = sorted(self._claimed)
        self._spare_inputs(names)
        with self._writing():
            plan_handover(self.folder, self._run, names, self._read_by_call).stage(self.folder)
            files = own_files(self.folder) if self._home == self.folder else {}
            files.pop(MANIFEST, None)
            files |= {name: checksum(staged / name) for name in names if name != SUMMARY}
            files[SUMMARY] = hashlib.sha256(summary.encode()).hexdigest()
            write_manifest(staged, self._run, files)
            write_text(staged / SUMMARY, summary)
            finish_publishing(self.folder, self._read_by_call)
        self._home, self._published, self._claimed = self.folder, True, set()
        self.close()

    def _piece(self, name: str) -> Path:
        return self._home / PIECES / f"{name}.parquet"

    def _read(self, name: str) -> bytes | None:
        try:
            data = self._piece(name).read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"cannot read {self._piece(name)}: {error.strerror}") from None
        return data if pieces.is_whole(data, self._owner + name) else None

    def has(self, name: str) -> bool:
        """Whether a piece is finished, whole, and this run's."""
        return self._read(name) is not None

    def put(self, name: str, table: "pd.DataFrame") -> None:
        """Write a finished piece atomically; the table's `attrs` go with it."""
        self._hold()
        if not self.has(name):
            keep_aside(self._piece(name))
        with atomically(self._piece(name)) as scratch:
            scratch.write_bytes(pieces.encode(table, self._owner + name))

    def get(self, name: str) -> "pd.DataFrame":
        """Read a finished piece."""
        if (data := self._read(name)) is None:
            raise InputError(f"{self._piece(name)}: damaged or missing; repeat the command")
        return pieces.decode(data)

    def remember(self, name: str, compute: Callable[[], Array]) -> Array:
        """Some numbers that are worked out once, and read when the run is resumed."""
        import pandas as pd

        if self.temporary:
            return compute()
        if (data := self._read(name)) is not None:
            return np.array(pieces.decode(data)["value"])
        found = compute()
        self.put(name, pd.DataFrame({"value": found}))
        return found
