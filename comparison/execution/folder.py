"""The layout of a run's folder, and replacing its result so that one is whole at every moment.

A new result is written in `STAGED`, its summary last. From then on it is the folder's result:
readers look there first, and `finish_publishing` moves it into place, in steps that can be repeated
after a kill. A run that is to replace another keeps its pieces in `SUCCESSOR` until then.

Only a file whose checksum shows it to be ours and untouched is ever replaced or removed.
"""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files_read import FilesRead
from agegap_core.log import LOGGER
from agegap_core.storage import checksum, has_checksum, keep_aside, some_of, write_text
from agegap_core.types import Record

FORMAT = 1
MANIFEST, SUMMARY, PIECES = "run.json", "result.json", "replicates"
STAGED, SUCCESSOR = ".agegap-staged", ".agegap-next"
_HANDOVER = ".handover.json"


@dataclass(frozen=True)
class Handover:
    """The files that make way for a staged result, if they still have these checksums.

    It is stored with that result, since the records that it was made from are among those files.
    """

    replaced: Mapping[str, str | None]
    removed: Mapping[str, str | None]

    def may_replace(self, path: Path) -> bool:
        """Whether nothing would be lost if the staged file of this name took its place."""
        if not os.path.lexists(path) or has_checksum(path, self.replaced.get(path.name)):
            return True
        return has_checksum(path, checksum(path.parent / STAGED / path.name))

    def stage(self, folder: Path) -> None:
        """Store it, before the staged summary."""
        write_text(folder / STAGED / _HANDOVER, json.dumps(asdict(self)))

    @classmethod
    def staged(cls, folder: Path) -> "Handover":
        """The stored one. Without it, nothing is known to be ours."""
        with suppress(OSError, ValueError, TypeError):
            return cls(**json.loads((folder / STAGED / _HANDOVER).read_bytes()))
        return cls({}, {})


def read_manifest(folder: Path) -> Record | None:
    """None where there is none, and empty where it is damaged or not one of ours."""
    try:
        found = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except FileNotFoundError:
        return None
    except (OSError, ValueError, RecursionError):
        return {}
    match found:
        case {"format": 1, "run": dict(), "files": list(names)}:
            return found if all(isinstance(name, str) for name in names) else {}
    return {}


def write_manifest(folder: Path, run: Record, files: Mapping[str, str | None]) -> None:
    """Record which run a folder holds, and the files that are its own, with their checksums."""
    manifest = {"format": FORMAT, "run": run, "files": list(files), "checksums": dict(files)}
    write_text(folder / MANIFEST, json.dumps(manifest, indent=1))


def result_places(folder: Path, name: str) -> list[Path]:
    """Where to look for a file of the folder's result, in order."""
    staged = folder / STAGED
    return [staged / name, folder / name] if (staged / SUMMARY).exists() else [folder / name]


def refuse_to_replace_input(folder: Path, names: Iterable[str], read: FilesRead) -> None:
    """Refuse if one of these outputs is a file that was read."""
    for name in names:
        if read.includes(folder / name):
            raise InputError(
                f"--out: {folder / name} is an input of this command, and would be replaced by "
                "its output; choose another folder"
            )


def finish_publishing(folder: Path, read: FilesRead) -> None:
    """Put a staged result in place if it is whole, and otherwise discard it."""
    staged = folder / STAGED
    if (staged / SUMMARY).exists():
        names = sorted({path.name for path in staged.iterdir()} - {_HANDOVER, SUMMARY})
        refuse_to_replace_input(folder, names, read)  # a command that was killed may have left it
        handover = Handover.staged(folder)
        # First, so that another program never takes a mixture for a finished result.
        if handover.may_replace(folder / SUMMARY):
            (folder / SUMMARY).unlink(missing_ok=True)
        paths = [folder / name for name in (SUMMARY, *names)]
        keep_aside(*(path for path in paths if not handover.may_replace(path)))
        if new := read_manifest(staged):
            _retire(folder, handover.removed, read)
            _bring_in_pieces(folder, new["run"])
        for name in (*names, SUMMARY):
            (staged / name).replace(folder / name)
    shutil.rmtree(staged, ignore_errors=True)


def _retire(folder: Path, files: Mapping[str, str | None], read: FilesRead) -> None:
    """Remove what only the replaced run owned."""
    left = []
    for name, written in files.items():
        path = folder / name
        if has_checksum(path, written) and not read.includes(path):
            path.unlink()
        elif path.exists() and path.parent == folder:
            left.append(name)
    if left:
        LOGGER.warning(
            f"Left in {folder} from the run before, as inputs or as they may hold your own work: "
            f"{some_of(left)}."
        )


def _bring_in_pieces(folder: Path, run: Record) -> None:
    """Those that this run kept aside, while another had the folder."""
    successor = folder / SUCCESSOR
    if (waiting := read_manifest(successor)) and waiting["run"] == run:
        (successor / MANIFEST).unlink()
    if not (successor / MANIFEST).exists():
        pieces = list((successor / PIECES).glob("*.parquet"))
        keep_aside(*(folder / PIECES / piece.name for piece in pieces))
        for piece in pieces:
            (folder / PIECES).mkdir(exist_ok=True)
            piece.replace(folder / PIECES / piece.name)
        shutil.rmtree(successor, ignore_errors=True)
        with suppress(OSError):
            (folder / PIECES).rmdir()
