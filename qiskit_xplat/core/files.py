"""Versioned JSON documents: written atomically, read as people save them, and never executed."""

from __future__ import annotations

import json
import os
import re
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias, TypeVar

import numpy as np

from .arrays import ComplexArray
from .checks import indices, instance, shown
from .errors import XplatError

PathLike: TypeAlias = str | os.PathLike[str]
_T = TypeVar("_T")

FORMAT_VERSION = 3
MAX_FILE_BYTES = 2**30
MAX_NESTING = 32
MAX_SITES = 10_000
_CONTENT = re.compile(r"[^\s\x1a\ufeff]")


@contextmanager
def atomic_file(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` once it is complete; a failure leaves `path` as it was."""
    target = Path(os.path.realpath(path))
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise XplatError(f"Cannot write {os.fspath(path)!r}: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def save_text(path: PathLike, text: str) -> None:
    """Write UTF-8 atomically."""
    with atomic_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def check_path(path: object, what: str, *suffixes: str) -> None:
    """Refuse a path of another kind of file, which may well be one that holds data."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in suffixes:
        raise XplatError(f"{what} needs a path that ends in {suffixes[0]}, not {shown(path)}.")


def check_apart(output: str, *inputs: str | None, flag: str = "--out") -> None:
    """Refuse to write over a command's own input."""
    if os.path.realpath(output) in [os.path.realpath(path) for path in inputs if path]:
        raise XplatError(f"Writing {output!r} would replace an input. Give another {flag}.")


def made_folder(path: PathLike) -> Path:
    """Return a folder, which is made if need be."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise XplatError(f"Cannot make the folder {str(path)!r}: {error.strerror}.") from error
    return Path(path)


def header(kind: str, version: int = 1) -> dict[str, Any]:
    """Return the fields that open a document, whose version is the lowest that holds it."""
    return {"format": f"qiskit-xplat/{kind}", "version": version}


def check_header(document: object, kind: str) -> None:
    """Check that a document is of the given kind, in a version that this release reads."""
    expected = header(kind)["format"]
    found = document.get("format") if isinstance(document, dict) else None
    if not isinstance(document, dict) or found != expected:
        raise XplatError(f"Its format is {shown(found)}, where {expected!r} is needed.")
    version = field(document, "version", int)
    if version > FORMAT_VERSION:
        raise XplatError(
            f"It has format version {version}, newer than version {FORMAT_VERSION}, which this "
            "release reads. Upgrade qiskit-xplat."
        )
    if version < 1:
        raise XplatError(f"It has format version {version}, but versions start at 1.")


def save_document(path: PathLike, document: Mapping[str, Any]) -> None:
    """Write a document as UTF-8, one top-level field per line."""
    lines = [
        f"{json.dumps(key)}: "
        + json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        for key, value in document.items()
    ]
    # A lone surrogate, as in a name taken from an undecodable path, becomes its JSON escape.
    data = ("{\n" + ",\n".join(lines) + "\n}\n").encode(errors="backslashreplace")
    if len(data) > MAX_FILE_BYTES:
        raise XplatError(
            f"Cannot write {os.fspath(path)!r}: {len(data):,} bytes are past the limit of "
            f"{MAX_FILE_BYTES:,}. Split the settings over several files."
        )
    with atomic_file(path) as file:
        file.write(data)


def load_document(path: PathLike, build: Callable[[Any], _T]) -> _T:
    """Read a JSON file and build an object from it. Every failure names the file."""
    with reading(path):
        return build(parse(read_bytes(path)))


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Report what goes wrong inside as a failure to load `path`."""
    if not isinstance(path, str | os.PathLike):
        raise XplatError(f"A path is needed, not {shown(path)}.")
    try:
        yield
    except OSError as error:
        raise XplatError(f"Cannot load {os.fspath(path)!r}: {error.strerror}.") from error
    except XplatError as error:
        raise XplatError(f"Cannot load {os.fspath(path)!r}. {error}") from None
    except MemoryError:
        raise XplatError(f"Cannot load {os.fspath(path)!r}: it does not fit in memory.") from None


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, unless it is past the size limit."""
    with open(path, "rb") as file:
        size, pieces, total = os.fstat(file.fileno()).st_size, [], 0
        # A pipe reports no size, so the limit also applies to what is read.
        while max(size, total) <= MAX_FILE_BYTES:
            pieces.append(file.read(max(size - total, 2**20)))
            if not pieces[-1]:
                return b"".join(pieces[:-1])
            total += len(pieces[-1])
    raise XplatError(f"It is larger than the limit of {MAX_FILE_BYTES:,} bytes.")


def decoded(content: bytes) -> str:
    """Return a text file's content with plain line ends, however it was saved."""
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        # Only titles and notes hold other letters than ASCII's, so any code page will do.
        text = content.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def parse(data: bytes, lines: bool = False) -> Any:
    """Return the document in a JSON file's content. With `lines`, JSON Lines give a list."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        raise XplatError(
            f"Byte {error.start} is not valid {error.encoding}. Save the file as UTF-8."
        ) from None
    _check_nesting(text)
    decoder, documents = json.JSONDecoder(object_pairs_hook=_without_repeats), []
    try:
        if not lines:
            return decoder.decode(text)
        end = 0
        while start := _CONTENT.search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
        return documents if documents[1:] else documents[0]
    except ValueError as error:
        raise XplatError(
            f"It is truncated or not valid JSON ({error}). Get a complete copy."
        ) from None


def _check_nesting(text: str) -> None:
    unescaped = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, bytes(set(range(256)) - set(b'"[]{}')))
    marks = b"".join(marks.replace(b'""', b"").split(b'"')[::2])
    opens = np.isin(np.frombuffer(marks, dtype=np.uint8), list(b"[{"))
    if np.cumsum(2 * opens.astype(np.int8) - 1, dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise XplatError(f"It is nested deeper than the limit of {MAX_NESTING} levels.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise XplatError(f"The key {shown(key)} appears twice in one object. Keep one of them.")
    return mapping


def whole(value: Any) -> Any:
    """Return 2 for 2.0, which JSON does not tell apart, and anything else as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def field(document: Mapping[str, Any], key: str, kind: type[_T]) -> _T:
    """Return a field that must be present."""
    value = optional_field(document, key, kind)
    if value is None:
        raise XplatError(f"The field {key!r} is missing.")
    return value


def optional_field(document: Mapping[str, Any], key: str, kind: type[_T]) -> _T | None:
    """Return a field, or None if it is absent or null."""
    value = whole(document.get(key)) if kind is int else document.get(key)
    if value is not None and type(value) is not kind:
        raise XplatError(f"The field {key!r} must be of type {kind.__name__}, not {shown(value)}.")
    return value


def pairs_field(
    document: Mapping[str, Any], key: str, size: int | None = None
) -> list[tuple[int, int]]:
    """Return a field of pairs of indices below `size`; no pairs if it is absent."""
    listed = (
        instance(own, f"Each of {key!r}", list) for own in optional_field(document, key, list) or ()
    )
    pairs = [indices(map(whole, own), key, size) for own in listed]
    if any(len(pair) != 2 for pair in pairs):
        raise XplatError(f"The field {key!r} must list pairs.")
    return [(a, b) for a, b in pairs]


def encode_complex(array: ComplexArray) -> Any:
    """Return nested lists that end in [real, imaginary] pairs."""
    return np.stack([array.real, array.imag], axis=-1).tolist()


def decode_complex(values: list[Any], name: str) -> ComplexArray:
    """Return the array that `encode_complex` wrote."""
    with suppress(ValueError):
        array = np.array(values)
        if array.dtype.kind in "if" and array.shape[-1] == 2 and np.isfinite(array).all():
            return np.asarray(array[..., 0] + 1j * array[..., 1])
    raise XplatError(f"The field {name!r} must be a regular array of [real, imaginary] pairs.")
