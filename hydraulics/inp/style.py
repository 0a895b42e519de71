"""How IDs, numbers and remarks are spelled in an INP file."""

from __future__ import annotations

import re

from ...i18n import tr
from ...support.errors import InputError
from ..network import MAX_ID_LENGTH

_UNFIT = re.compile(r'[;"\x00-\x1f]|^\[')
_LONGEST_REMARK = 200  # EPANET reads the rest of an overlong line as a new row


class Style:
    """For a file that people and other programs will read."""

    def __init__(self, encoding: str = "utf-8") -> None:
        self.encoding = encoding

    def number(self, value: float) -> str:
        return f"{value + 0.0:.12g}"

    def name(self, name: str) -> str:
        if not name or _UNFIT.search(name) or len(name.encode(self.encoding, errors="replace")) > MAX_ID_LENGTH:
            raise InputError(
                tr(
                    "EPANET cannot take the ID '{id}'; shorten it to 31 plain letters, without semicolons or quotes.",
                    id=one_line(name),
                )
            )
        return quoted(name)

    def node(self, name: str) -> str:
        return self.name(name)

    def link(self, name: str) -> str:
        return self.name(name)

    def pattern(self, name: str) -> str:
        return self.name(name)

    def curve(self, name: str) -> str:
        return self.name(name)

    def remark(self, text: str) -> str:
        return f" ;{one_line(text)}" if text else ""


def quoted(word: str) -> str:
    return f'"{word}"' if " " in word else word


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f]+", " ", text).strip()[:_LONGEST_REMARK]
