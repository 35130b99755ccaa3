"""Writing an output folder so that a run that fails, or is killed, leaves one whole set of results."""

import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from aftershock.core.errors import AftershockError, listing
from aftershock.core.files import flush_to_disk

RESULTS = "results.json"
PLAN = "swap.json"
"""In a run's work folder while its files are being swapped in: where they go, and which they replace."""
_WORK = re.compile(r"\.aftershock-[0-9a-f]{8}")


@contextmanager
def output_folder(out: Path) -> Iterator[Path]:
    """Give an empty folder whose files replace the earlier run's in `out` if the block succeeds.

    Only files that the earlier run listed in its results.json are replaced or removed; the user's own stay.
    """
    out = out.resolve()
    try:
        if out.exists() and not out.is_dir():
            raise AftershockError(f"{out} is a file; expected a folder for the output.")
        # Renaming is atomic only within one file system, so the work is done inside the folder or beside where it will be.
        home = next(folder for folder in (out, *out.parents) if folder.exists())
        for folder in dict.fromkeys((home, out.parent)):
            _clear_up_killed_runs(folder)
        _require_free(out, [RESULTS, "report.html", "study.toml"])
        _require_closed(out)
        with _held(home / f".aftershock-{secrets.token_hex(4)}") as work:
            (work / "new").mkdir(parents=True)
            yield work / "new"
            for name in files_in(work / "new"):
                flush_to_disk(work / "new" / name)
            if out.exists():
                _swap_or_keep(out, work)
            else:
                out.parent.mkdir(parents=True, exist_ok=True)
                (work / "new").rename(out)
    except OSError as error:
        raise AftershockError(f"Cannot write to {out}: {error.strerror or error}.") from error


@contextmanager
def _held(work: Path) -> Iterator[Path]:
    """Hold a work folder, and then remove it unless a swap is half done. The system frees the lock of a killed run."""
    lock = work.with_name(f"{work.name}.lock")
    held = FileLock(lock, timeout=0)
    held.acquire()
    try:
        yield work
    finally:
        if not (work / PLAN).exists():
            shutil.rmtree(work, ignore_errors=True)
        held.release()
        lock.unlink(missing_ok=True)


def _clear_up_killed_runs(folder: Path) -> None:
    """Finish their swaps, whose new files were all written, and remove what else they left."""
    names = {path.name.removesuffix(".lock") for path in folder.glob(".aftershock-*") if not path.is_symlink()}
    for name in filter(_WORK.fullmatch, names):
        with suppress(OSError, ValueError, KeyError), _held(folder / name) as work:  # A live run's lock times out.
            if (work / PLAN).exists():
                plan = json.loads((work / PLAN).read_text(encoding="utf-8"))
                out = (folder / plan["out"]).resolve()
                if out == folder or folder in out.parents:
                    _finish(out, work, _inside(out, plan["stale"]))
            elif (work / "old" / "0").exists():  # Release 0.1.0 numbered the earlier files, and kept no plan.
                _finish(folder, work, [])


def files_in(folder: Path) -> list[str]:
    """The files under a folder, relative to it."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _earlier(out: Path) -> list[str]:
    try:
        results = json.loads((out / RESULTS).read_text(encoding="utf-8"))
        names = [*results["files"], RESULTS] if "aftershock" in results["versions"] else []
        return _inside(out, names)
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _inside(out: Path, names: list[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if (out / name).is_file() and out in (out / name).resolve().parents]


def _require_free(out: Path, names: list[str]) -> None:
    earlier = _earlier(out)
    if taken := [name for name in names if (out / name).exists() and name not in earlier]:
        raise AftershockError(f"{out} holds {listing(taken)}, which no earlier run wrote. Choose another --out.")


def _require_closed(out: Path) -> None:
    """Windows cannot replace a file that a program such as Excel has open, and refuses to rename it to itself too."""
    for name in _earlier(out):
        try:
            os.rename(out / name, out / name)
        except PermissionError:
            raise AftershockError(
                f"Cannot replace {out / name}, which may be open in another program. Close it, or choose another --out."
            ) from None


def _swap_or_keep(out: Path, work: Path) -> None:
    """If a file was opened while the run went on, the earlier results stay and the new ones get a folder of their own."""
    try:
        _swap(out, work)
    except PermissionError as error:
        if (work / PLAN).exists():  # The swap is half done, and the next run finishes it.
            raise
        kept = out.with_name(f"{out.name}-{work.name.rpartition('-')[2]}")
        try:
            shutil.move(work / "new", kept)
        except OSError:  # The folder above is not ours to write in.
            kept = (work / "new").rename(out / kept.name)
        named = [Path(name) for name in (error.filename, error.filename2) if name]
        locked = next((path for path in named if work not in path.parents), f"a file in {out}")
        raise AftershockError(
            f"Cannot replace {locked}, which may be open in another program. The earlier results are as they were, and "
            f"the new ones are in {kept}."
        ) from error


def _swap(out: Path, work: Path) -> None:
    """A failure puts the earlier files back. After a kill, the next run finds the plan and finishes."""
    names, earlier = files_in(work / "new"), _earlier(out)
    _require_free(out, names)
    stale = [name for name in earlier if name not in names]
    plan = {"out": out.relative_to(work.parent).as_posix(), "stale": stale}
    (work / "draft").write_text(json.dumps(plan), encoding="utf-8")
    moves = [(work / "draft", work / PLAN), *((out / name, work / "old" / name) for name in earlier)]
    moves += [(work / "new" / name, out / name) for name in names]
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
    _finish(out, work, stale)


def _finish(out: Path, work: Path, stale: list[str]) -> None:
    """Move in the new files that are left, and remove the `stale` ones, which have no successor."""
    for name in files_in(work / "new"):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(work / "new" / name, out / name)
    for name in stale:
        (out / name).unlink(missing_ok=True)
    for folder in {(out / name).parent for name in (*stale, *files_in(work / "old"))} - {out}:
        with suppress(OSError):
            folder.rmdir()
    (work / PLAN).unlink(missing_ok=True)
