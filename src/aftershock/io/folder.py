"""Writing an output folder so that a run that fails leaves the earlier one as it was."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aftershock.core.errors import AftershockError, listing

RESULTS = "results.json"


@contextmanager
def output_folder(out: Path) -> Iterator[Path]:
    """Give an empty folder whose files replace the earlier run's in `out` if the block succeeds.

    Only files that the earlier run listed in its results.json are replaced or removed; the user's own stay.
    """
    out = out.resolve()
    if out.exists() and not out.is_dir():
        raise AftershockError(f"{out} is a file; expected a folder for the output.")
    _require_free(out, [RESULTS, "report.html", "study.toml"])
    # Renaming is atomic only within one file system, so the work is done inside the folder or beside where it will be.
    work = next(folder for folder in (out, *out.parents) if folder.exists()) / f".aftershock-{secrets.token_hex(4)}"
    try:
        (work / "new").mkdir(parents=True)
        yield work / "new"
        if out.exists():
            _swap(out, work / "new", work / "old")
        else:
            out.parent.mkdir(parents=True, exist_ok=True)
            (work / "new").rename(out)
    except OSError as error:
        raise AftershockError(f"Cannot write to {out}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(work, ignore_errors=True)


def files_in(folder: Path) -> list[str]:
    """The files under a folder, relative to it."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _earlier(out: Path) -> list[str]:
    try:
        results = json.loads((out / RESULTS).read_text(encoding="utf-8"))
        names = [*results["files"], RESULTS] if "aftershock" in results["versions"] else []
        return [
            name for name in dict.fromkeys(names) if (out / name).is_file() and out in (out / name).resolve().parents
        ]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _require_free(out: Path, names: list[str]) -> None:
    earlier = _earlier(out)
    if taken := [name for name in names if (out / name).exists() and name not in earlier]:
        raise AftershockError(f"{out} holds {listing(taken)}, which no earlier run wrote. Choose another --out.")


def _swap(out: Path, new: Path, old: Path) -> None:
    names, earlier = files_in(new), _earlier(out)
    _require_free(out, names)
    moves = [(out / name, old / str(i)) for i, name in enumerate(earlier)] + [
        (new / name, out / name) for name in names
    ]
    started = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            started.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(started):
            if not source.exists():
                os.replace(target, source)
        raise
    for folder in {(out / name).parent for name in earlier} - {out}:
        with suppress(OSError):
            folder.rmdir()
