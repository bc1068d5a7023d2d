"""Which files of a folder are agegap's own, exactly as it wrote them. The rest are the user's."""

import json
import os
from contextlib import suppress
from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files_read import FilesRead
from agegap_core.storage import checksum, has_checksum
from agegap_core.types import Record
from comparison.execution import pieces
from comparison.execution.folder import MANIFEST, PIECES, SUMMARY, Handover, read_manifest
from comparison.execution.pieces import fingerprint


def _as_written(path: Path) -> Record:
    """One of our JSON files; empty if an editor has so much as saved it."""
    with suppress(OSError, ValueError, RecursionError):
        text = path.read_text(encoding="utf-8")
        if isinstance(found := json.loads(text), dict) and json.dumps(found, indent=1) == text:
            return found
    return {}


def _checksums(record: Record) -> dict[str, str]:
    return dict(found) if isinstance(found := record.get("checksums"), dict) else {}


def own_files(folder: Path) -> dict[str, str | None]:
    """The files of the run that is there, each with the checksum that it was written with.

    That is None where nothing records it. The manifests of releases up to 0.3.0 hold no checksums,
    but from 0.2.0 their summaries hold those of the tables.
    """
    manifest, summary = read_manifest(folder) or {}, _as_written(folder / SUMMARY)
    recorded = _checksums(summary)
    fields = {key: summary[key] for key in summary if key not in ("tables", "checksums")}
    if recorded.pop(SUMMARY, None) == fingerprint(fields):
        recorded[SUMMARY] = checksum(folder / SUMMARY)
    if manifest and _as_written(folder / MANIFEST):
        recorded[MANIFEST] = checksum(folder / MANIFEST)
    listed: dict[str, str | None] = dict.fromkeys(manifest.get("files", ()))
    every = listed | recorded | _checksums(manifest)
    return {name: found for name, found in every.items() if Path(name).name == name}


def refuse_to_displace(folder: Path, names: list[str]) -> None:
    """Refuse if any of these outputs would take the place of the user's file, or of their edit.

    Nobody edits Parquet or our JSON by hand, so a change there is damage, which a repeat mends.
    """
    own = own_files(folder)
    for name in names:
        path, written = folder / name, own.get(name)
        if not os.path.lexists(path) or name in (MANIFEST, SUMMARY):
            continue
        if name not in own:
            problem = f"{folder} already has a {name}"
        elif written and path.suffix != ".parquet" and not has_checksum(path, written):
            problem = f"{path} has been edited or damaged since it was written"
        else:
            continue
        raise InputError(
            f"--out: {problem}; choose another folder, or add --overwrite, "
            "which keeps that file under another name"
        )


def _own_pieces(folder: Path, run: Record) -> dict[str, str]:
    owner, found = fingerprint(run), {}
    for path in (folder / PIECES).glob("*.parquet"):
        with suppress(OSError):
            if pieces.is_whole(path.read_bytes(), owner + path.stem):
                found[f"{PIECES}/{path.name}"] = checksum(path)
    return found


def plan_handover(folder: Path, run: Record, names: list[str], read: FilesRead) -> Handover:
    """What may go from a folder when a run puts these files there."""
    own, before = own_files(folder), (read_manifest(folder) or {}).get("run")
    replaced = {name: own.pop(name, None) for name in (*names, MANIFEST)}
    if before == run:
        return Handover(replaced, {})
    # Scenarios and studies elsewhere may name a fitted scenario, so it outlasts its run.
    removed = {name: found for name, found in own.items() if not name.endswith(".toml")}
    removed |= {name: None for name in removed if read.includes(folder / name)}
    return Handover(replaced, removed | (_own_pieces(folder, before) if before else {}))
