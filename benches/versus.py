#!/usr/bin/env python3
"""Measure tosca beside the Python `bspl` tool, on the same inputs, and print Markdown tables.

Run it on Linux, with a Python that has `bspl==1.1.0`. Arguments name the tables to print.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Callable

from bspl.adapter.message import Message
from bspl.adapter.store import Store
from bspl.parsers.bspl import load

ROOT = Path(__file__).resolve().parent.parent
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
REFERENCE = [str(Path(sys.executable).parent / "bspl"), "verify", "all"]
TOSCA = [str(RELEASE / "tosca"), "check"]
PATIENCE = 30
MOST_BYTES = 4 << 30

TEN_MESSAGES = ("chain", 4)
# Sizes at which the reference has just passed 4 s. Larger ones only widen the gap.
HARD = [("chain", 20), ("fan", 22), ("choices", 4), ("diamonds", 6), ("races", 2), ("relay", 2)]
FAMILIES = ["chain", "fan", "choices", "diamonds", "races", "relay", "mixed"]
GATHERINGS = ["vote", "commit", "auction", "saga", "quorum", "committees"]
FAULTS = {"none": 0, "unsafe": 1, "stuck": 1}


def workload(*arguments: object) -> str:
    return subprocess.check_output([RELEASE / "workload", *map(str, arguments)], text=True)


def seconds(command: list[str], codes: tuple[int, ...] = (0,)) -> float:
    """The time of a whole process, which must exit with one of `codes`."""
    silence = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    start = time.perf_counter()
    _, status = os.waitpid(os.posix_spawnp(command[0], command, os.environ, file_actions=silence), 0)
    elapsed = time.perf_counter() - start
    if os.waitstatus_to_exitcode(status) not in codes:
        sys.exit(f"{' '.join(command)} failed")
    return elapsed


def median(times: int, measure: Callable[[], float]) -> float:
    return statistics.median(measure() for _ in range(times))


def compare_checks(file: Path) -> None:
    print("| Input | Messages | `bspl verify all` | `tosca check` | Ratio |\n|---|--:|--:|--:|--:|")
    for family, blocks in [TEN_MESSAGES, *HARD]:
        text = workload("family", family, blocks, "none")
        file.write_text(text)
        limited = ["timeout", str(PATIENCE), *REFERENCE, str(file)]
        theirs = median(9 if (family, blocks) == TEN_MESSAGES else 1, lambda: seconds(limited, (0, 124)))
        ours = median(200, lambda: seconds([*TOSCA, str(file)]))
        over = "over " if theirs >= PATIENCE else ""
        cells = f"{over}{theirs:.2f} s | {ours * 1000:.2f} ms | {over}{theirs / ours:,.0f}"
        print(f"| {family} {blocks} | {text.count('->')} | {cells} |", flush=True)


def show_growth(file: Path) -> None:
    """Each figure is the worst of the three: without a fault, unsafe, and stuck."""

    def measure(family: str, blocks: int, fault: str) -> float:
        file.write_text(workload("family", family, blocks, fault))
        return median(11, lambda: seconds([*TOSCA, str(file)], (FAULTS[fault],)))

    print("\n| Family | Messages | 200 blocks | 2,000 blocks | Growth | Peak memory |\n|---|--:|--:|--:|--:|--:|")
    for family in FAMILIES:
        rows = [(measure(family, 200, fault), measure(family, 2000, fault), int(workload("peak", file))) for fault in FAULTS]
        small, large, peak = map(max, zip(*rows))
        growth = max(row[1] / row[0] for row in rows)
        cells = f"{small * 1000:.1f} ms | {large * 1000:.0f} ms | {growth:.1f} | {peak / 1e6:.0f} MB"
        print(f"| {family} | {file.read_text().count('->'):,} | {cells} |", flush=True)


def show_parties(file: Path) -> None:
    """Each figure is the worst of six: the three faults, and three draws of 50 added guards."""
    print("\n| 200 parties | Messages | `check` | Times `fmt --check` | Peak memory |\n|---|--:|--:|--:|--:|")
    variants = [(fault, 0, 0) for fault in FAULTS] + [("none", 50, seed) for seed in range(3)]
    for name in GATHERINGS:
        rows = []
        for variant in variants:
            file.write_text(workload("parties", name, 200, *variant))
            check = median(11, lambda: seconds([*TOSCA, str(file)], (0, 1)))
            fmt = median(11, lambda: seconds([TOSCA[0], "fmt", "--check", str(file)], (0, 1)))
            rows.append((check, check / fmt, int(workload("peak", file))))
        check, ratio, peak = map(max, zip(*rows))
        cells = f"{check * 1000:.0f} ms | {ratio:.1f} | {peak / 1e6:.0f} MB"
        print(f"| {name} | {file.read_text().count('->'):,} | {cells} |", flush=True)


def store_seconds(orders: int) -> float:
    """What the reference's adapter asks of its store when it plays the same customer."""
    schemas = load(workload("orders")).protocols["Purchase"].messages
    fixed = {"quote": {"item": "lamp", "price": 30}, "pay": {"price": 30, "sum": 30}, "ship": {"item": "lamp", "sum": 30}}
    messages = [
        Message(schemas[name], {"order": order, **values, **({"parcel": order} if name == "ship" else {})}, system="s")
        for name, values in fixed.items()
        for order in range(orders)
    ]
    store, pay = Store({"s": {}}), schemas["pay"]
    start = time.perf_counter()
    for message in messages:
        is_new = not store.is_duplicate(message)
        if not (is_new and (store.check_emissions([message]) if message.schema is pay else store.check_integrity(message))):
            sys.exit(f"the store refused {message}")
        store.add(message)
    return (time.perf_counter() - start) / len(messages)


def agent_seconds(keys: int, count: int) -> float:
    return median(5, lambda: float(workload("seconds", keys, count)))


def compare_runtimes() -> None:
    print("\n| Open | `Store` | One key | Ratio | Bytes each | Two keys | Of one key | Bytes each |\n" + "|--:" * 8 + "|")
    for count in (10_000, 100_000):
        # In turn, so that a change in the machine's load falls on all three.
        rounds = [(store_seconds(count), agent_seconds(1, count), agent_seconds(2, count)) for _ in range(5)]
        theirs, one, two = map(statistics.median, zip(*rounds))
        order, line = (int(workload("bytes", keys, count)) for keys in (1, 2))
        cells = f"{1 / one:,.0f} | {theirs / one:.0f} | {order} | {1 / two:,.0f} | {one / two:.0%} | {line}"
        print(f"| {count:,} | {1 / theirs:,.0f} | {cells} |", flush=True)


def compare_states(folder: Path) -> None:
    print("\n| Keys | `tosca states`, events/s |\n|--:|--:|")
    for keys in (1, 2):
        workload("files", keys, 100_000, folder)
        bspl, cupid, log = (str(folder / name) for name in ("p.bspl", "p.cupid", "log.jsonl"))
        elapsed = median(5, lambda: seconds([str(RELEASE / "tosca"), "states", cupid, log, "--bspl", bspl, "--json"]))
        print(f"| {keys} | {len(Path(log).read_text().splitlines()) / elapsed:,.0f} |", flush=True)


def main() -> None:
    subprocess.run(["cargo", "build", "-q", "--release", "-p", "tosca-cli", "-p", "tosca-benches"], cwd=ROOT, check=True)
    # The reference can take all the memory there is. Children inherit the limit.
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "input.bspl"
        tables: dict[str, Callable[[], None]] = {
            "reference": lambda: compare_checks(file),
            "growth": lambda: show_growth(file),
            "parties": lambda: show_parties(file),
            "runtime": compare_runtimes,
            "states": lambda: compare_states(Path(folder)),
        }
        for name in sys.argv[1:] or tables:
            tables[name]()


if __name__ == "__main__":
    main()
