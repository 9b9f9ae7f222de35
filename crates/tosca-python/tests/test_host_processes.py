"""Hosts in processes that are killed, interrupted or left running, and hosts on NATS."""

import asyncio
import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import pytest
from hosting import OFFER, PARTIES, PATIENCE, answer, host, on_a_loop, turn_with

import tosca_agents as tosca

ROOT = Path(__file__).parents[3]
SELLER = (ROOT / "examples/escrow/seller.py").read_text()
SITE = 'tosca.Embedded("journals")'


@pytest.fixture
def folder(tmp_path):
    for name in ("escrow.bspl", "escrow.cupid"):
        shutil.copy(ROOT / "examples/escrow" / name, tmp_path)
    return tmp_path


@pytest.fixture
def nats(tmp_path):
    """Gives the URL of a server of the test's own, on a port that the system has chosen."""
    program = shutil.which("nats-server", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    if program is None:
        pytest.skip("`nats-server` is not installed")
    options = ["-a", "127.0.0.1", "-p", "-1", "-js", "-sd", tmp_path / "store", "--ports_file_dir", tmp_path]
    with subprocess.Popen([program, *options, "--user", "all", "--pass", "secret"]) as server:
        try:
            yield url_of(server, tmp_path)
        finally:
            server.kill()


def url_of(server, folder):
    while server.poll() is None:
        with contextlib.suppress(StopIteration, json.JSONDecodeError):
            return json.loads(next(folder.glob("*.ports")).read_text())["nats"][0]
        time.sleep(0.02)
    pytest.fail("`nats-server` did not start")


@contextlib.asynccontextmanager
async def running(program, folder):
    """Runs a program, and ends it with SIGKILL."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A test run in the background ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    process = await asyncio.create_subprocess_exec(sys.executable, "-u", "-c", program, cwd=folder, **pipes)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()


async def prints(process, word):
    async for line in process.stdout:
        if word in line.decode():
            return
    pytest.fail((await process.stderr.read()).decode())


def test_the_manual_has_the_seller_and_it_is_short():
    assert f"```python\n{SELLER}```" in (ROOT / "docs/python.md").read_text()
    assert len(SELLER.splitlines()) <= 25 and SELLER.count(SITE) == 1


@on_a_loop
async def test_the_seller_carries_on_after_it_is_killed(synthesis, folder):
    site = tosca.Embedded(folder / "journals")
    async with running(SELLER, folder) as seller:
        await prints(seller, "created")
        with pytest.raises(tosca.HostError) as raised:
            await host(synthesis, "Seller", site).start()
        assert raised.value.kind == "journal"
    assert seller.returncode == -signal.SIGKILL

    # An embedded site reaches no other process, so the seller's journal gets its deposit in this one.
    async with host(synthesis, "Buyer", site) as north, host(synthesis, "Seller", site) as shop:
        await answer(north, "deposit", {"funds": 900})
        unconfirmed = await turn_with(shop, lambda turn: turn.owes("Delivery"))
    assert unconfirmed.draft("dispatch")

    [journal] = (folder / "journals").glob("shop*.journal")
    async with running(SELLER, folder) as seller:
        await prints(seller, "detached")
        while "case 1" not in journal.read_text():
            await asyncio.sleep(0.02)
    async with host(synthesis, "Courier", site) as van, host(synthesis, "Seller", site):
        assert (await answer(van, "deliver", {"receipt": 1}))["parcel"] == "case 1"


@on_a_loop
async def test_the_seller_moves_to_nats_by_one_line_and_is_killed_there(synthesis, folder, nats):
    program = SELLER.replace(SITE, f'tosca.Nats("{nats.replace("//", "//all:secret@")}")')
    site = tosca.Nats(nats, login=("all", "secret"), lease=timedelta(seconds=20), copies=1)
    async with host(synthesis, "Buyer", site) as north, host(synthesis, "Courier", site) as van:
        async with running(program, folder):
            turn = await turn_with(north, lambda turn: turn.draft("deposit"))
        await turn.send(turn.draft("deposit"), {"funds": 900})
        async with running(program, folder):
            assert (await answer(van, "deliver", {"receipt": 1}))["parcel"] == "case 1"
        assert await north.conflicts() == [] and await north.enactments() == [(PARTIES, {"order": 7})]


@on_a_loop
async def test_nats_says_why_a_host_cannot_start_or_send(synthesis, nats, tmp_path):
    for options, words in [
        ({"login": ("all", "wrong")}, "cannot connect"),
        ({"credentials_file": tmp_path / "missing.creds"}, "missing.creds"),
        ({"timeout": timedelta(0)}, "timeout"),
    ]:
        with pytest.raises(tosca.HostError, match=words) as raised:
            await host(synthesis, "Seller", tosca.Nats(nats, **options)).start()
        assert raised.value.kind == "setup"
    async with host(synthesis, "Seller", tosca.Nats(nats, login=("all", "secret"))) as shop:
        with pytest.raises(tosca.Rejection) as rejected:
            await shop.send(PARTIES, "offer", OFFER | {"item": "x" * 2**20})
    assert rejected.value.kind == "too-large"
    assert tosca.Nats.subject_token("north.example") == "north_2Eexample"


@on_a_loop
async def test_ctrl_c_ends_the_seller(folder):
    async with running(SELLER, folder) as seller:
        await prints(seller, "created")
        seller.send_signal(signal.SIGINT)
        _, errors = await seller.communicate()
    assert seller.returncode == -signal.SIGINT and errors.decode().rstrip().endswith("KeyboardInterrupt")


BUSY = f"""
import asyncio, itertools, os, sys, threading, time
from pathlib import Path
import tosca_agents as tosca

protocol = tosca.Protocol(Path("escrow.bspl").read_text())
synthesis = tosca.synthesize(tosca.Commitments(Path("escrow.cupid").read_text(), protocol))
site = tosca.Embedded("journals")
kept = []

def slowly(answer):
    time.sleep(0.001)
    return answer

async def main():
    options = dict(clock=lambda: slowly(time.time()), admit=slowly)
    for role, party in {PARTIES}.items():
        kept.append(await tosca.Host(synthesis, role, party, site, **options).start())
    sends = [kept[0].send({PARTIES}, "offer", {OFFER} | dict(order=order)) for order in range(300)]
    kept.extend(map(asyncio.create_task, sends))
    kept.append(await kept[1].next_turn())
"""

ENDINGS = {
    "its loop has closed": "asyncio.run(main())",
    "its calls are pending": "loop = asyncio.new_event_loop(); loop.run_until_complete(main())",
    "its loop is in a daemon thread": (
        "loop = asyncio.new_event_loop(); threading.Thread(target=loop.run_forever, daemon=True).start()\n"
        "asyncio.run_coroutine_threadsafe(main(), loop).result()"
    ),
    "it has forked": (
        "asyncio.run(main())\n"
        "if os.fork() == 0:\n"
        "    try: asyncio.run(kept[0].history())\n"
        "    except RuntimeError as error: sys.exit(0 if 'fork' in str(error) else 1)\n"
        "assert os.wait()[1] == 0"
    ),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_interpreter_exits_while_hosts_are_busy(folder, ending):
    command = [sys.executable, "-c", BUSY + ENDINGS[ending]]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0 and "panic" not in done.stderr, done.stderr
