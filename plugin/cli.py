"""The `headroom` command: one algorithm without a window.

Results are one JSON object on standard output. Progress, warnings and errors go to standard error.
"""

from __future__ import annotations

import difflib
import io
import json
import os
import signal
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from ..i18n import tr
from ..support.errors import HeadroomError, InputError
from ..support.version import version

FAILED = 1
INTERRUPTED = 130
_HELP_WORDS = ("help", "--help", "-h")


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    # OpenBLAS's threads gain nothing on our small matrices, and spin, which slows a busy computer severalfold.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # on Windows a pipe has a code page, which lacks signs such as √
    try:
        status = _command(words)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except HeadroomError as error:
        print(error, file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED


def _command(words: list[str]) -> int:
    try:
        from .headless import start_qgis
    except ImportError as error:
        raise InputError(
            tr(
                "This Python cannot import QGIS ({reason}); install Headroom into the Python that QGIS uses.",
                reason=error,
            )
        ) from None
    from . import usage

    algorithms = {algorithm.name(): algorithm for algorithm in start_qgis().algorithms()}
    if words == ["--version"]:
        print(f"Headroom {version()}")
        return 0
    asked = [word for word in words if word not in _HELP_WORDS]
    if words == ["check"]:
        from .self_check import check_installation

        is_sound, text = check_installation()
        print(text)
        return 0 if is_sound else FAILED
    if not asked:
        print(usage.overview())
        return 0
    name = asked[0].lower().removeprefix("headroom:")
    if name not in algorithms:
        raise InputError(
            tr(
                "There is no algorithm '{name}'; try {nearest}, or 'headroom help' for the list.",
                name=asked[0],
                nearest=_nearest(name, algorithms),
            )
        )
    if asked != words:
        print(usage.describe(type(algorithms[name])))
        return 0
    return _run(algorithms[name], _parameters(algorithms[name], words[1:]))


def _parameters(algorithm: Any, words: list[str]) -> dict[str, str]:
    keys = [definition.name() for definition in algorithm.parameterDefinitions()]
    parameters: dict[str, str] = {}
    for word in (word for word in words if word != "--"):
        key, equals, value = word.partition("=")
        key = key.lstrip("-").upper()
        if not equals:
            raise InputError(tr("'{word}' is not KEY=VALUE; put a value that has spaces in quotes.", word=word))
        if key not in keys:
            raise InputError(
                tr(
                    "{name} has no parameter {key}; try {nearest}, or 'headroom help {name}' for the list.",
                    name=algorithm.name(),
                    key=key,
                    nearest=_nearest(key, keys),
                )
            )
        if key in parameters:
            raise InputError(tr("{key} is given twice; keep one.", key=key))
        parameters[key] = value
    return parameters


def _nearest(word: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(word, list(known), n=1, cutoff=0)[0]


def _run(algorithm: Any, parameters: dict[str, str]) -> int:
    from .headless import TerminalFeedback, run_algorithm

    feedback = TerminalFeedback()

    def cancel(*details: object) -> None:
        feedback.cancel()
        signal.signal(signal.SIGINT, previous)  # a second Ctrl-C does not wait

    previous = signal.signal(signal.SIGINT, cancel)
    try:
        results = run_algorithm(algorithm.name(), parameters, feedback)
    except HeadroomError as error:
        feedback.end_line()
        print(error, file=sys.stderr)
        return INTERRUPTED if feedback.isCanceled() else FAILED
    finally:
        signal.signal(signal.SIGINT, previous)
    feedback.end_line()
    print(json.dumps(results, indent=2))
    return 0


if __name__ == "__main__":
    sys.exit(main())
