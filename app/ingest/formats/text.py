"""A member's bytes become blocks of whole lines, in which digits and separators are ASCII."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from app.errors import InputError
from app.ingest.formats.containers import SEND_A_TABLE, Member
from app.ingest.formats.conversions import json_array_as_csv, json_lines_as_csv, line_too_long
from app.ingest.options import ReadLimits

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "gb18030", "shift_jis")
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_JSON_ARRAY = re.compile(rb"\s*\[\s*[]{[]")
_SMALLEST_BLOCK = 2**20


@dataclass(frozen=True)
class Text:
    encoding: str
    containers: tuple[str, ...]
    blocks: Iterator[bytes]  # UTF-8; each ends with a line feed


def open_text(member: Member, encoding: str | None, limits: ReadLimits, score: Callable[[str], int]) -> Text:
    """Among code pages, the one whose reading of the first lines has the highest `score` is taken."""
    head = b""
    while len(head) < 4096 and (chunk := next(member.chunks, None)) is not None:
        head += chunk
    converted = member.containers[-1:] in (("xlsx",), ("xls",))
    encoding = "utf-8" if converted else _choose_encoding(head, encoding, score)
    chunks = _as_utf8(chain([head], member.chunks), encoding)
    head = next(chunks)
    chunks = chain([head], chunks)
    if not converted and _JSON_ARRAY.match(head):
        blocks = _whole_lines(json_array_as_csv(chunks, limits), limits)
        return Text(encoding, (*member.containers, "json"), blocks)
    blocks = _whole_lines(chunks, limits)
    first = next(blocks, b"")
    start = first[:4096].lstrip()
    if not start and not first.strip():
        raise InputError(
            "empty_file", "The file is empty. Send it as the request body: curl --data-binary @file."
        )
    if len(_CONTROL_BYTES.findall(start)) > 2 + len(start) // 20:
        raise InputError(
            "unsupported_file",
            f"The file is not text. {SEND_A_TABLE}",
        )
    if start[:14].lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise InputError("unsupported_file", "The file is a web page or XML, not a table. Export it as CSV.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(
            "unsupported_file", "The file is a Git LFS pointer. Run `git lfs pull` for the data."
        )
    blocks = chain([first], blocks)
    if start.startswith(b"{"):
        return Text(encoding, (*member.containers, "jsonl"), _whole_lines(json_lines_as_csv(blocks), limits))
    return Text(encoding, member.containers, blocks)


def _choose_encoding(head: bytes, given: str | None, score: Callable[[str], int]) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    if given is not None:
        return known_encoding(given)
    sample = head[:65_536]
    if sample.count(0) > len(sample) // 3:
        if sample[1::2].count(0) > 4 * sample[::2].count(0):
            return "utf-16-le"
        if sample[::2].count(0) > 4 * sample[1::2].count(0):
            return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        # Code pages agree on digits, so the one that makes most sense of the names will do.
        return max(_CODE_PAGES, key=lambda page: score(sample[:2000].decode(page, "replace")))
    return "utf-8"


def known_encoding(name: str) -> str:
    try:
        b"0,1\n".decode(name, "replace")
        codecs.getincrementaldecoder(name)("replace")
    except (LookupError, ValueError):
        raise InputError(
            "unknown_encoding", f"There is no `encoding` {name!r}. Give one like utf-8, cp1252 or shift_jis."
        ) from None
    return codecs.lookup(name).name


def _as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    if encoding.startswith("utf-8"):
        yield next(chunks).removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode(errors="replace")
        yield decoder.decode(b"", final=True).encode(errors="replace")
    except UnicodeError as error:
        raise InputError("unknown_encoding", f"The file is not {encoding}. Give its `encoding`.") from error


def _whole_lines(chunks: Iterator[bytes], limits: ReadLimits) -> Iterator[bytes]:
    """A carriage return before a line feed stays, and is trimmed with the last cell's spaces."""
    rest = b""
    for chunk in chunks:
        if chunk.find(b"\n", 0, -1) < 0 and b"\r" in chunk and chunk.strip():
            chunk = chunk.replace(b"\r", b"\n")
        cut = chunk.rfind(b"\n") + 1
        if cut and len(rest) + cut >= _SMALLEST_BLOCK:
            yield _checked(b"".join([rest, memoryview(chunk)[:cut]]), limits)
            rest = chunk[cut:]
        else:
            rest += chunk
            if len(rest) - rest.rfind(b"\n") - 1 > limits.max_line_bytes:
                raise line_too_long(limits)
    if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
        yield _checked(rest if rest.endswith(b"\n") else rest + b"\n", limits)


def _checked(block: bytes, limits: ReadLimits) -> bytes:
    start = 0
    while len(block) - start > limits.max_line_bytes:
        start = block.rfind(b"\n", start, start + limits.max_line_bytes + 1) + 1
        if start == 0:
            raise line_too_long(limits)
    return block
