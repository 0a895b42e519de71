"""Errors whose message is one sentence for the user: what is wrong, where, and the remedy."""

from __future__ import annotations

from collections.abc import Iterable

from ..i18n import tr


class HeadroomError(Exception):
    """Shown to the user as it is, without a traceback."""


class InputError(HeadroomError):
    """A file, row, feature or parameter that cannot be used."""


class HydraulicError(HeadroomError):
    """A model that cannot be solved."""


class NoPlanError(HeadroomError):
    """A sound network in which a study finds nothing to gain."""


class CancelledError(HeadroomError):
    """The user stopped the run."""

    def __init__(self, message: str = "") -> None:
        super().__init__(message or tr("The run was cancelled and nothing was written."))


def name_some(names: Iterable[str], most: int = 5) -> str:
    """The first few names, for a message that must stay one sentence."""
    listed = list(names)
    if len(listed) <= most:
        return ", ".join(listed)
    return tr("{names} and {count} more", names=", ".join(listed[:most]), count=len(listed) - most)


def overwrites_input(file: str, key: str) -> InputError:
    return InputError(tr("{file} is an input of this run; give {key} another file.", file=file, key=key))


def not_a_network(file: str) -> InputError:
    return InputError(
        tr("{file} is not a Headroom network; make one with Import network or Build network first.", file=file)
    )
