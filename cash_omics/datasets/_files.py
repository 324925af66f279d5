"""Where the data files are: shipped with the package, or downloaded once and cached."""

import os
import tomllib
import warnings
from pathlib import Path

_FOLDER_VARIABLE = "CASH_OMICS_DATA"
_TIMEOUT_SECONDS = 30


def embedded(name: str) -> Path:
    """A file of `data/`, which a wheel holds inside this package and a checkout at its root."""
    here = Path(__file__).parent
    in_wheel = here / "data" / name
    return in_wheel if in_wheel.is_file() else here.parents[1] / "data" / name


def registry() -> dict[str, dict[str, str]]:
    """The `url` and `sha256` of each file that can be downloaded."""
    return tomllib.loads(embedded("registry.toml").read_text(encoding="utf-8"))


def fetch(name: str) -> Path:
    """A verified local copy of a registered file, downloaded if there is none."""
    with warnings.catch_warnings():
        # pooch loads a notebook progress bar that we do not use, and that warns without ipywidgets.
        warnings.filterwarnings("ignore", "IProgress not found")
        import pooch

    url, sha256 = (registry()[name][field] for field in ("url", "sha256"))
    own_folder = os.environ.get(_FOLDER_VARIABLE)
    path = Path(own_folder or pooch.os_cache("cash_omics")).expanduser() / name
    if path.is_file():
        if pooch.file_hash(str(path)) == sha256:
            return path
        # A damaged file in our cache is replaced; one in the user's own folder may be their work.
        if own_folder:
            raise OSError(
                f"{path} differs from the published file (wrong SHA-256) and was left as it is. "
                f"Move it away, and the original will be downloaded from {url}."
            )
    _download(url, sha256, path)
    return path


def _download(url: str, sha256: str, path: Path) -> None:
    """pooch writes to a temporary file and renames it once verified, so a failure leaves nothing behind."""
    import pooch
    from requests import RequestException

    by_hand = f"Try again, or save the file in a folder yourself and set {_FOLDER_VARIABLE} to that folder."
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)  # pooch 1.8.0 has no limit of its own
        pooch.retrieve(url, f"sha256:{sha256}", fname=path.name, path=path.parent, downloader=downloader)
    except RequestException as error:
        status = "" if error.response is None else f" (HTTP {error.response.status_code})"
        raise OSError(
            f"Could not download {url}: the connection failed or was cut short{status}. {by_hand} "
            "co.datasets.golub() needs no network."
        ) from error
    except ValueError as error:
        raise OSError(
            f"The download of {url} is damaged (wrong SHA-256) and was discarded. {by_hand}"
        ) from error
    except OSError as error:
        reason = error.strerror or "Permission denied"  # pooch re-raises that one without its errno
        raise OSError(
            f"Could not save {path.name} in {path.parent}: {reason}. "
            f"Set {_FOLDER_VARIABLE} to a writable folder with free space."
        ) from error
