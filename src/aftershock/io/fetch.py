"""Downloading deaths and populations from Eurostat, which needs no login."""

import http.client
import os
import re
import time
import urllib.error
import urllib.request
from pathlib import Path
from tempfile import TemporaryDirectory

from aftershock.core.choices import Count, NonNegative, Positive, checked
from aftershock.core.errors import DataError, OptionError
from aftershock.core.files import PathLike, replacing
from aftershock.core.progress import announce
from aftershock.core.version import __version__
from aftershock.data import limits
from aftershock.data.countries import eurostat_code
from aftershock.io.readers.dispatch import read
from aftershock.io.readers.eurostat import replies
from aftershock.io.readers.text import decode

EUROSTAT = "https://ec.europa.eu/eurostat/api/dissemination"
DATASETS = ("demo_magec", "demo_pjan")
WHOLE_COUNTRIES = {"DE": "DE_TOT"}
"""Eurostat's DE is West Germany until 1990, and all Germany after."""


class _TransientError(DataError):
    """A failure, such as a time-out, after which the request is worth repeating."""


def fetch_eurostat(
    country: str, out: PathLike, *, base_url: str | None = None, timeout: float = 60, tries: int = 4, wait: float = 2
) -> list[Path]:
    """Save a country's deaths and 1 January populations in a folder, ready for `read`.

    The data are Eurostat's tables `demo_magec` and `demo_pjan`. Nothing is saved unless both replies read as data.

    Args:
        country: The country's code or name, such as `"BE"`.
        out: The folder.
        base_url: The address of a mirror; by default the variable AFTERSHOCK_EUROSTAT_URL, or else Eurostat itself.
        timeout: Seconds for each request.
        tries: How often to make a request that is queued, or that fails temporarily.
        wait: Seconds before the second try. The wait doubles with each further try.

    Returns:
        The files that were saved.

    Examples:
        >>> import aftershock as af
        >>> data = af.read(*af.fetch_eurostat("BE", "eurostat-BE"))  # doctest: +SKIP
        >>> af.fetch_eurostat("no such land", "nowhere")
        Traceback (most recent call last):
        aftershock.core.errors.OptionError: The country is 'no such land'; expected Eurostat's code, ...
    """
    code = eurostat_code(country) or country.upper()
    if not re.fullmatch(r"[A-Z]{2}[A-Z0-9_]{0,10}", code):
        raise OptionError(f"The country is {country!r}; expected Eurostat's code, such as BE.")
    base = (base_url or os.environ.get("AFTERSHOCK_EUROSTAT_URL") or EUROSTAT).rstrip("/")
    if not re.fullmatch(r"https?://[!-~]+", base):
        raise OptionError(f"The address is {base!r}; expected one that starts with https:// or http://.")
    retry_options = (
        checked("timeout", timeout, Positive),
        checked("tries", tries, Count),
        checked("wait", wait, NonNegative),
    )
    files = {}
    for done, dataset in enumerate(DATASETS):
        announce("Downloading", done, len(DATASETS))
        url = f"{base}/statistics/1.0/data/{dataset}?format=JSON&lang=EN&geo={WHOLE_COUNTRIES.get(code, code)}"
        files[f"{dataset}_{code}.json"] = _download(url, *retry_options)
    with TemporaryDirectory() as trial:
        for name, content in files.items():
            (Path(trial) / name).write_bytes(content)
        try:
            read(trial)
        except DataError as error:
            raise DataError(
                f"Eurostat has no usable data for {code}. {str(error).replace(trial + os.sep, '')}"
            ) from None
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OptionError(f"Cannot make the folder {out}: {error.strerror}.") from None
    for name, content in files.items():
        with replacing(Path(out) / name) as temporary:
            temporary.write_bytes(content)
    return [Path(out) / name for name in files]


def _download(url: str, timeout: float, tries: int, wait: float) -> bytes:
    for attempt in range(tries):
        time.sleep(min(wait * 2 ** (attempt - 1), 60) if attempt else 0)
        try:
            return _request(url, timeout)
        except (_TransientError, replies.QueuedError) as error:
            problem = error
    raise DataError(f"Gave up after {tries} {'try' if tries == 1 else 'tries'}. {problem}")


def _request(url: str, timeout: float) -> bytes:
    request = urllib.request.Request(url, headers={"User-Agent": f"aftershock/{__version__}"})
    deadline, content = time.monotonic() + timeout, bytearray()
    try:
        try:
            reply = urllib.request.urlopen(request, timeout=timeout)
        except urllib.error.HTTPError as error:
            reply = error
        with reply:
            while chunk := reply.read1(1 << 20):
                content += chunk
                if time.monotonic() > deadline:  # A socket's own time-out starts again with every byte.
                    raise TimeoutError("timed out")
                if len(content) > limits.MAX_FILE_BYTES:
                    raise DataError(f"{url}: the reply is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes.")
            if getattr(reply, "length", None):
                raise http.client.IncompleteRead(b"")
    except (OSError, http.client.HTTPException) as error:
        raise _TransientError(f"{url}: no whole reply ({getattr(error, 'reason', error)}).") from None
    if reply.status in (408, 429) or reply.status >= 500:
        raise _TransientError(f"{url}: the server answered with status {reply.status}.")
    if reply.status >= 400 and not replies.is_reply(content[:200].decode("latin-1")):
        raise DataError(f"{url}: the server answered with status {reply.status}.")
    replies.cube_of(decode(bytes(content), url, None)[0], url, "")
    return bytes(content)
