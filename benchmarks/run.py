"""Runs benchmark topics, each in a process of its own, and prints its method and a Markdown table.

`python benchmarks/run.py [TOPIC ...] [--write]`; `--write` also puts the tables into docs/benchmarks.md.
"""

from __future__ import annotations

import importlib
import re
import resource
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
PAGE = FOLDER.parent / "docs" / "benchmarks.md"


def topics() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.py") if "\ndef measure(" in path.read_text(encoding="utf-8"))


def print_table(topic: str) -> None:
    sys.path.append(str(FOLDER.parent / "tests"))
    importlib.import_module("helpers")  # EPANET 2.3 must load before 2.2
    module = importlib.import_module(topic)
    print(f"{module.__doc__}\n| Measured | Result | Target |\n|---|---|---|", flush=True)
    for figure in module.measure():
        verdict = {True: ": met", False: ": **missed**", None: ""}[None if figure.met is None else bool(figure.met)]
        print(f"| {figure.name} | {figure.value} | {figure.target}{verdict} |", flush=True)
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(f"\nPeak memory of any process of this benchmark: {peak / 1024:.0f} MB.")


def run_topic(topic: str) -> str | None:
    """The topic's table, echoed as it comes; None if it failed."""
    print(f"\n## {topic}\n", flush=True)
    lines = []
    with subprocess.Popen([sys.executable, __file__, "--table", topic], stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            lines.append(line)
    return None if process.returncode else "".join(lines)


def write_table(topic: str, table: str) -> None:
    """Replace what stands between the topic's two marks."""
    marked = re.compile(rf"(<!-- {topic} -->\n).*?(<!-- /{topic} -->)", re.DOTALL)
    text = marked.sub(lambda found: found[1] + table + found[2], PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(text, encoding="utf-8")


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--table"]:
        print_table(arguments[1])
        return 0
    failed = False
    for topic in [word for word in arguments if word != "--write"] or topics():
        table = run_topic(topic)
        failed |= table is None
        if table and "--write" in arguments:
            write_table(topic, table)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
