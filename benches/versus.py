#!/usr/bin/env python3
"""Measure tosca beside the Python `bspl` tool, on the same inputs, and print Markdown tables.

Run it on Linux, with a Python that has `bspl==1.1.0` and `tosca-agents`. Arguments name the tables to print.
"""

import csv
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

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
# Sizes at which the reference first takes seconds. Larger ones only widen the gap.
HARD = [("chain", 20), ("fan", 22), ("choices", 4), ("diamonds", 6), ("races", 2), ("relay", 2)]
FAMILIES = ["chain", "fan", "choices", "diamonds", "races", "relay", "mixed"]
GATHERINGS = ["vote", "commit", "auction", "saga", "quorum", "committees"]
# The query is built from objects, since the reference cannot parse one under TatSu 5.24.
MAMBO = """
import sys
from bspl.parsers.bspl import load_file
from bspl.verification.mambo import Occurs, match_paths
protocol = load_file(sys.argv[1]).protocols["P"]
sys.exit(len(list(match_paths(protocol, Occurs("left0") & Occurs("right0"), max_only=True))))
"""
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
        # The reference can take all the memory there is.
        limited = ["prlimit", f"--as={MOST_BYTES}", "timeout", str(PATIENCE), *REFERENCE, str(file)]
        theirs = median(9 if (family, blocks) == TEN_MESSAGES else 1, partial(seconds, limited, (0, 124)))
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
        rows = [
            (measure(family, 200, fault), measure(family, 2000, fault), int(workload("peak", file))) for fault in FAULTS
        ]
        small, large, peak = map(max, zip(*rows, strict=True))
        growth = max(row[1] / row[0] for row in rows)
        cells = f"{small * 1000:.1f} ms | {large * 1000:.0f} ms | {growth:.1f} | {peak / 1e6:.0f} MB"
        print(f"| {family} | {file.read_text().count('->'):,} | {cells} |", flush=True)


def show_parties(file: Path) -> None:
    """Each time is the worst of three: the faults, or draws of 50 added guards."""
    print("\n| 200 parties | Messages | `check` | Times `fmt` | With guards | Times `fmt` | Peak memory |")
    print("|---" + "|--:" * 6 + "|")
    variants = [(fault, 0, 0) for fault in FAULTS] + [("none", 50, seed) for seed in range(3)]
    for name in GATHERINGS:
        rows = []
        for variant in variants:
            file.write_text(workload("parties", name, 200, *variant))
            check = seconds([*TOSCA, str(file)], (0, 1))
            if check < 1:
                check = median(5, lambda: seconds([*TOSCA, str(file)], (0, 1)))
            fmt = median(11, lambda: seconds([TOSCA[0], "fmt", "--check", str(file)], (0, 1)))
            rows.append((check, check / fmt, int(workload("peak", file))))
        cells = [f"{check * 1000:,.0f} ms | {ratio:,.0f}" for check, ratio, _ in (max(rows[:3]), max(rows[3:]))]
        peak = max(row[2] for row in rows)
        print(f"| {name} | {file.read_text().count('->'):,} | {' | '.join(cells)} | {peak / 1e6:.0f} MB |", flush=True)


def purchases(orders: int) -> list[tuple[str, dict[str, object]]]:
    fixed: dict[str, dict[str, object]] = {
        "quote": {"item": "lamp", "price": 30},
        "pay": {"price": 30, "sum": 30},
        "ship": {"item": "lamp", "sum": 30},
    }
    return [
        (name, {"order": order, **values, **({"parcel": order} if name == "ship" else {})})
        for name, values in fixed.items()
        for order in range(orders)
    ]


def store_seconds(orders: int) -> float:
    """What the reference's adapter asks of its store when it plays the same customer."""
    schemas = load(workload("orders")).protocols["Purchase"].messages
    messages = [Message(schemas[name], values, system="s") for name, values in purchases(orders)]
    store, pay = Store({"s": {}}), schemas["pay"]
    start = time.perf_counter()
    for message in messages:
        is_new = not store.is_duplicate(message)
        if not (
            is_new and (store.check_emissions([message]) if message.schema is pay else store.check_integrity(message))
        ):
            sys.exit(f"the store refused {message}")
        store.add(message)
    return (time.perf_counter() - start) / len(messages)


def agent_seconds(keys: int, count: int) -> float:
    return median(5, lambda: float(workload("seconds", keys, count)))


def compare_runtimes() -> None:
    print(
        "\n| Open | `Store` | One key | Ratio | Bytes each | Two keys | Of one key | Bytes each |\n" + "|--:" * 8 + "|"
    )
    for count in (10_000, 100_000):
        # In turn, so that a change in the machine's load falls on all three.
        rounds = [(store_seconds(count), agent_seconds(1, count), agent_seconds(2, count)) for _ in range(5)]
        theirs, one, two = map(statistics.median, zip(*rounds, strict=True))
        order, line = (int(workload("bytes", keys, count)) for keys in (1, 2))
        cells = f"{1 / one:,.0f} | {theirs / one:.0f} | {order} | {1 / two:,.0f} | {one / two:.0%} | {line}"
        print(f"| {count:,} | {1 / theirs:,.0f} | {cells} |", flush=True)


def compare_nodes() -> None:
    print("\n| Open | Parties | `Node`, messages/s | Of `Agent` |\n|--:|--:|--:|--:|")
    for count, parties in [(10_000, 10), (1_000_000, 10), (100_000, 10), (100_000, 10_000)]:
        rounds = [map(float, workload("node", count, parties).split()) for _ in range(5)]
        node, agent = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {count:,} | {parties:,} | {1 / node:,.0f} | {agent / node:.0%} |", flush=True)
    print(f"\nAn open order with a new party takes {int(workload('party-bytes', 100_000)):,} bytes.")


def binding_seconds(orders: int) -> float:
    """The same customer through the Python module, with its commitment tracked and every output taken."""
    import tosca_agents as tosca

    commitments = tosca.Commitments(workload("commitments"), tosca.Protocol(workload("orders")))
    customer = tosca.Agent(tosca.synthesize(commitments), "Customer")
    calls = [
        (index // 4, customer.send if name == "pay" else customer.receive, name, values)
        for index, (name, values) in enumerate(purchases(orders))
    ]
    start = time.perf_counter()
    for now, call, name, values in calls:
        call(now, name, values)
        customer.outputs()
    return (time.perf_counter() - start) / len(calls)


def compare_python() -> None:
    print("\n| Open | `Store` | `tosca_agents` | Ratio |\n|--:|--:|--:|--:|")
    for count in (10_000, 100_000):
        rounds = [(store_seconds(count), binding_seconds(count)) for _ in range(3)]
        theirs, ours = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {count:,} | {1 / theirs:,.0f} | {1 / ours:,.0f} | {theirs / ours:.1f} |", flush=True)


def compare_queries(file: Path) -> None:
    print("\n| Choices | Reference | `tosca query` |\n|--:|--:|--:|")
    for count in (6, 8):
        lines = [f"B -> A: {side}{i}[in id, out x{i}]" for i in range(count) for side in ("left", "right")]
        public = ", ".join(f"out x{i}" for i in range(count))
        file.write_text(
            "\n".join(["P {", "roles A, B", f"parameters out id key, {public}", "A -> B: go[out id]", *lines, "}"])
        )
        # No run has both, so each tool must rule out every one.
        query = "left0 and right0"
        theirs = seconds([sys.executable, "-c", MAMBO, str(file)])
        ours = median(50, partial(seconds, [TOSCA[0], "query", str(file), query, "--expect", "none"]))
        print(f"| {count} | {theirs:.2f} s | {ours * 1000:.1f} ms |", flush=True)
    print("\n| 200 parties | Slowest query | Times `check` |\n|---|--:|--:|")
    for name in GATHERINGS:
        text = workload("parties", name, 200, "none", 0, 0)
        file.write_text(text)
        names = re.findall(r": (\w+)\[", text)
        a, b, c = names[3], names[len(names) // 2], names[-1]
        queries = [f"{a} . {b} . {c}", f"no {c} or {a} . {c}", f"({a} or {c}) . {b} and no {c}"]
        slowest = max(median(3, partial(seconds, [TOSCA[0], "query", str(file), query])) for query in queries)
        print(
            f"| {name} | {slowest * 1000:.0f} ms | {slowest / median(3, partial(seconds, [*TOSCA, str(file)])):.1f} |",
            flush=True,
        )


def compare_states(folder: Path) -> None:
    print("\n| Keys | JSON, events/s | CSV, events/s |\n|--:|--:|--:|")
    for keys in (1, 2):
        workload("files", keys, 333_334, folder)
        bspl, cupid, log, table = (str(folder / name) for name in ("p.bspl", "p.cupid", "log.jsonl", "log.csv"))
        with open(log) as lines:
            rows = [
                {"time": event["time"], "message": event["message"], **event["values"]}
                for event in map(json.loads, lines)
            ]
        with open(table, "w", newline="") as output:
            writer = csv.DictWriter(output, list({name: None for row in rows for name in row}))
            writer.writeheader()
            writer.writerows(rows)
        commands = [[TOSCA[0], "states", cupid, events, "--bspl", bspl, "--summary"] for events in (log, table)]
        rates = [f"{len(rows) / median(3, partial(seconds, command)):,.0f}" for command in commands]
        print(f"| {keys} | {' | '.join(rates)} |", flush=True)


def main() -> None:
    subprocess.run(
        ["cargo", "build", "-q", "--release", "-p", "tosca-cli", "-p", "tosca-benches"], cwd=ROOT, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "input.bspl"
        tables: dict[str, Callable[[], None]] = {
            "reference": lambda: compare_checks(file),
            "growth": lambda: show_growth(file),
            "parties": lambda: show_parties(file),
            "queries": lambda: compare_queries(file),
            "runtime": compare_runtimes,
            "nodes": compare_nodes,
            "python": compare_python,
            "states": lambda: compare_states(Path(folder)),
        }
        for name in sys.argv[1:] or tables:
            tables[name]()


if __name__ == "__main__":
    main()
