"""The MQTT messages in some captures, and what kept others from being read."""

import contextlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from snfc.coding._errors import InputError, counted, listing
from snfc.coding._files.text import PathLike, file_errors
from snfc.formats._captures.files import Damaged, Truncated, read_packets
from snfc.formats._captures.mqtt import Listener, Publish
from snfc.formats._captures.spool import spool
from snfc.formats._captures.streams import LINK_TYPES, SCHEMA, Streams

CaptureFile = PathLike | BinaryIO

_TLS_RECORD = re.compile(rb"\x16\x03[\x01-\x04][\x00-\x48]|\x17\x03\x03[\x00-\x48]")
_MOST_SERVERS = 100


class Reading:
    """The attributes are complete once `publishes` is exhausted.

    `tls` names the servers of encrypted connections. The captures are `cut_short` by a snap length
    or by the end of a file. Of the `damaged` ones, a part is there but could not be read.
    """

    def __init__(self) -> None:
        self.packets = 0
        self.tls: list[str] = []
        self.cut_short = False
        self.damaged: list[str] = []
        self.notes: list[str] = []

    def publishes(self, captures: Iterable[CaptureFile], prefix: bytes) -> Iterator[Publish]:
        """Those whose topics begin with `prefix`, stream by stream."""
        with spool(SCHEMA) as database:
            streams, holes = Streams(database), 0
            for capture in captures:
                self._load(capture, streams)
            for number, pieces in streams:
                listener, gaps, found, tls = Listener(prefix), 0, False, False
                for data, after_gap in pieces:
                    gaps += after_gap
                    tls = tls or bool(_TLS_RECORD.match(data))
                    for publish in [*(listener.end() if after_gap else ()), *listener.feed(data)]:
                        found = True
                        yield publish
                yield from (last := list(listener.end()))
                if found or last:
                    holes += gaps
                elif tls and len(self.tls) < _MOST_SERVERS:
                    self.tls = list(dict.fromkeys([*self.tls, streams.server(number)]))
        if holes:
            self.notes.append(f"Segments are missing in {counted(holes, 'place')}.")
        if self.tls:
            self.notes.append(
                f"The links to {listing(self.tls, 4)} use TLS, so what they carry cannot be read."
            )
        if streams.encrypted:
            self.notes.append(f"IPsec hides what is in {counted(streams.encrypted, 'packet')}.")

    def _load(self, capture: CaptureFile, streams: Streams) -> None:
        packets = snapped = 0
        foreign: Counter[int] = Counter()
        with _opened(capture) as (name, file):
            try:
                for packet in read_packets(file):
                    packets += 1
                    snapped += packet.snapped
                    if packet.link_type in LINK_TYPES:
                        streams.add(packet.link_type, packet.data)
                    else:
                        foreign[packet.link_type] += 1
            except Truncated:
                self.cut_short = True
                self.notes.append(f"{name} is cut short: it ends within a packet.")
            except Damaged:
                self.damaged.append(name)
                self.notes.append(
                    f"{name} is damaged, and was read only as far as {counted(packets, 'packet')}."
                )
        self.packets += packets
        if snapped:
            self.cut_short = True
            self.notes.append(
                f"{name} is cut short: the snap length cut {counted(snapped, 'packet')} "
                "(`tcpdump -s 0` keeps them whole)."
            )
        if foreign:
            self.notes.append(
                f"{name} has {counted(foreign.total(), 'packet')} of link type "
                f"{listing(map(str, foreign))}, which snfc cannot read."
            )


@contextlib.contextmanager
def _opened(capture: CaptureFile) -> Iterator[tuple[str, BinaryIO]]:
    if isinstance(capture, str | os.PathLike):
        with file_errors(capture), Path(capture).open("rb") as file:
            yield str(capture), file
        return
    if not hasattr(capture, "read") or not isinstance(capture.read(0), bytes):
        raise InputError("a capture is a path, or a file that is open in binary mode")
    name = str(getattr(capture, "name", "the capture"))
    with file_errors(name):
        yield name, capture
