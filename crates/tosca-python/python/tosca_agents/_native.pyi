import typing
from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import datetime, timedelta
from os import PathLike
from typing import Any, Final, Literal, TypeAlias, final, type_check_only

from typing_extensions import Self

_Values: TypeAlias = Mapping[str, Any]
_Time: TypeAlias = int | float | datetime
_Length: TypeAlias = int | timedelta
_Path: TypeAlias = str | PathLike[str]
_State: TypeAlias = Literal["created", "detached", "discharged", "expired", "violated"]
_Clock: TypeAlias = Literal["sent", "observed"]
_GraphFormat: TypeAlias = Literal["dot", "mermaid"]

__all__ = [
    "Agent",
    "Answer",
    "Audit",
    "Change",
    "Claim",
    "ClockJump",
    "Commitments",
    "Conflict",
    "Deferred",
    "Diagnostic",
    "Draft",
    "Embedded",
    "Error",
    "FileJournal",
    "Forward",
    "Host",
    "HostError",
    "HostWarning",
    "InProcess",
    "Inbox",
    "Instance",
    "Journal",
    "Judgment",
    "Kiko",
    "Log",
    "Message",
    "Misalignment",
    "Mismatch",
    "Nats",
    "Node",
    "Notice",
    "Obligation",
    "Packet",
    "Parameter",
    "Protocol",
    "Refusal",
    "Refused",
    "Rejection",
    "Report",
    "Review",
    "Run",
    "Schema",
    "Silent",
    "Standing",
    "Step",
    "Synthesis",
    "Tracker",
    "Transmit",
    "TransmitPacket",
    "Turn",
    "View",
    "synthesize",
]

class Error(ValueError):
    """Input that cannot be used."""

    diagnostics: list[Diagnostic]

class Rejection(ValueError):
    """A message was refused, and did not enter the history."""

    kind: str
    parameter: str | None
    temporary: bool

class HostError(RuntimeError):
    """A host could not start, could not do what it was asked, or has stopped."""

    kind: str

@final
class Protocol:
    """A BSPL protocol: who may send what, given what they know."""

    def __new__(
        cls, bspl: str | bytes, *, name: str | None = None, file: str = "<bspl>", libraries: Sequence[str] | None = None
    ) -> Self: ...
    @property
    def name(self) -> str: ...
    @property
    def roles(self) -> list[str]: ...
    @property
    def schemas(self) -> list[Schema]: ...
    @property
    def warnings(self) -> list[Diagnostic]: ...
    def check(self, *, budget: int | None = None, instances: int | None = None) -> Report: ...
    def query(self, query: str, *, budget: int | None = None) -> Answer: ...
    def graph(self, format: _GraphFormat = "dot") -> str: ...

@final
class Commitments:
    """Cupid commitments over a protocol, or over their own `schema` block."""

    def __new__(
        cls,
        cupid: str | bytes,
        protocol: Protocol | None = None,
        *,
        tick: timedelta | None = None,
        file: str = "<cupid>",
    ) -> Self: ...
    @property
    def names(self) -> list[str]: ...
    @property
    def warnings(self) -> list[Diagnostic]: ...
    def to_sql(self, dialect: Literal["sqlite", "postgres"]) -> str: ...
    def to_ticks(self, time: _Time) -> int: ...
    def to_datetime(self, ticks: int) -> datetime: ...

def synthesize(
    commitments: Commitments,
    *,
    rules: Literal["sound", "paper", "mutual"] = "sound",
    disclose: Literal["all", "needed"] = "all",
    forwarders: dict[str, str] | None = None,
    flat: bool = False,
    verify: bool = True,
    budget: int | None = None,
) -> Synthesis: ...

@final
class Synthesis:
    """A protocol with the forwards that align its commitments."""

    @property
    def name(self) -> str: ...
    @property
    def tick(self) -> timedelta: ...
    @property
    def enactment_keys(self) -> list[str]: ...
    @property
    def forwards(self) -> list[Forward]: ...
    @property
    def verified(self) -> bool: ...
    @property
    def report(self) -> Report | None: ...
    @property
    def warnings(self) -> list[Diagnostic]: ...
    def explain(self) -> str: ...
    def review(self, *, budget: int | None = None) -> Review: ...
    def to_protocol(self) -> Protocol: ...
    def graph(self, format: _GraphFormat = "dot") -> str: ...

@final
class Message:
    """A message with its values."""

    __match_args__ = ("name", "values")
    def __new__(
        cls,
        name: str,
        values: _Values | None = None,
        *,
        sender: str | None = None,
        recipient: str | None = None,
        stamp: int | None = None,
    ) -> Self: ...
    @property
    def name(self) -> str: ...
    @property
    def values(self) -> dict[str, Any]: ...
    @property
    def sender(self) -> str | None: ...
    @property
    def recipient(self) -> str | None: ...
    @property
    def stamp(self) -> int | None: ...
    def to_json(self) -> str: ...
    @staticmethod
    def from_json(json: str | bytes) -> Message: ...
    def __getitem__(self, parameter: str, /) -> Any: ...
    def __contains__(self, parameter: str, /) -> bool: ...
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Packet:
    """What one node sends another."""

    @property
    def parties(self) -> dict[str, str]: ...
    @property
    def message(self) -> Message: ...
    @property
    def is_answer(self) -> bool: ...
    @property
    def role(self) -> str | None: ...
    def to_json(self) -> str: ...
    @staticmethod
    def from_json(json: str | bytes) -> Packet: ...
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Agent:
    """One role, among peers and a network that can be trusted."""

    def __new__(
        cls,
        synthesis: Synthesis,
        role: str,
        *,
        clock: _Clock = "sent",
        grace: _Length | None = None,
        withhold_forwards: bool = False,
        journal: str | bytes | None = None,
        clock_tolerance: _Length | None = None,
    ) -> Self: ...
    @property
    def role(self) -> str: ...
    @property
    def warning(self) -> Diagnostic | None: ...
    def send(self, now: _Time, message: str | Message, values: _Values | None = None) -> None: ...
    def receive(self, now: _Time, message: str | Message, values: _Values | None = None) -> bool: ...
    def advance(self, now: _Time) -> None: ...
    def outputs(self) -> list[Transmit | Change | Journal | ClockJump]: ...
    def next_deadline(self) -> int | None: ...
    def enabled(self, key: _Values | None = None) -> list[Draft]: ...
    def history(self, key: _Values | None = None) -> list[Message]: ...
    def provenance(self) -> list[Claim]: ...
    def instances(self, key: _Values | None = None) -> list[Instance]: ...
    def obligations(self, key: _Values | None = None) -> list[Obligation]: ...
    def standing(self, key: _Values) -> Standing: ...
    def view(self) -> View: ...
    def withheld(self) -> list[Message]: ...
    def release(self, forward: Message | None = None) -> None: ...
    def forget(self, key: _Values) -> bool: ...
    def forget_finished(self, before: _Time) -> int: ...
    def forget_idle(self, before: _Time) -> int: ...
    def snapshot(self) -> str: ...

@final
class Node:
    """One party in one role, among peers and a network that it does not trust."""

    def __new__(
        cls,
        synthesis: Synthesis,
        role: str,
        name: str,
        *,
        journal: str | bytes | None = None,
        grace: _Length | None = None,
        skew: _Length | None = None,
        retry: tuple[_Length, _Length] | None = None,
        patience: _Length | None = None,
        max_enactments: int | None = None,
        max_instances: int | None = None,
        max_bytes: int | None = None,
        max_age: _Length | None = None,
        check_tags: bool = False,
    ) -> Self: ...
    @property
    def name(self) -> str: ...
    @property
    def role(self) -> str: ...
    @property
    def warning(self) -> Diagnostic | None: ...
    def send(
        self, now: _Time, parties: Mapping[str, str], message: str | Message, values: _Values | None = None
    ) -> None: ...
    def preview(
        self, now: _Time, parties: Mapping[str, str], message: str | Message, values: _Values | None = None
    ) -> list[Packet]: ...
    def receive(self, now: _Time, sender: str, packet: Packet) -> bool: ...
    def decline(self, sender: str, packet: Packet, reason: str) -> None: ...
    def advance(self, now: _Time) -> None: ...
    def outputs(
        self,
    ) -> list[Journal | TransmitPacket | Notice | Refused | Silent | Deferred | Conflict | Mismatch | ClockJump]: ...
    def next_deadline(self) -> int | None: ...
    def confirm(self, number: int) -> None: ...
    def unconfirmed(self) -> list[Notice]: ...
    def undelivered(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[Packet]: ...
    def refusals(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[Refusal]: ...
    def confirm_refusal(self, packet: Packet) -> None: ...
    def retry(self, packet: Packet) -> bool: ...
    def conflicts(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[Conflict]: ...
    def confirm_conflict(self, conflict: Conflict) -> None: ...
    def enactments(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], dict[str, Any]]]: ...
    def history(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Message]]: ...
    def provenance(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Claim]]: ...
    def enabled(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Draft]]: ...
    def instances(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Instance]]: ...
    def obligations(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Obligation]]: ...
    def standing(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> Standing: ...
    def enactment_of(self, message: Message) -> dict[str, Any] | None: ...
    def view(self, parties: Mapping[str, str]) -> View: ...
    def forget(self, *, party: str = ..., parties: Mapping[str, str] = ..., key: _Values = ...) -> int: ...
    def forget_finished(self, before: _Time) -> int: ...
    def forget_idle(self, before: _Time) -> int: ...
    def snapshot(self) -> str: ...

@final
class Host:
    """Runs one party in one role for asyncio, with a clock, a durable journal and a transport."""

    def __new__(
        cls,
        synthesis: Synthesis,
        role: str,
        party: str,
        site: Embedded | Nats | None = None,
        *,
        journal: FileJournal | _OwnJournal | None = None,
        transport: InProcess | _OwnTransport | None = None,
        admit: Callable[[dict[str, str]], bool] | None = None,
        keep_finished: _Length | None = None,
        keep_idle: _Length | None = None,
        max_turns: int | None = None,
        on_warning: Callable[[HostWarning], object] | None = None,
        clock: Callable[[], _Time] | None = None,
        grace: _Length | None = None,
        skew: _Length | None = None,
        retry: tuple[_Length, _Length] | None = None,
        patience: _Length | None = None,
        max_enactments: int | None = None,
        max_instances: int | None = None,
        max_bytes: int | None = None,
        max_age: _Length | None = None,
        check_tags: bool = True,
    ) -> Self: ...
    @property
    def party(self) -> str: ...
    @property
    def role(self) -> str: ...
    async def start(self) -> Self: ...
    async def send(self, parties: Mapping[str, str], message: str | Message, values: _Values | None = None) -> None: ...
    async def serve(self, handler: Callable[[Turn], Awaitable[object]]) -> None: ...
    async def next_turn(self) -> Turn | None: ...
    async def enactments(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], dict[str, Any]]]: ...
    async def history(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Message]]: ...
    async def provenance(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Claim]]: ...
    async def enabled(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Draft]]: ...
    async def instances(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Instance]]: ...
    async def obligations(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[tuple[dict[str, str], Obligation]]: ...
    async def undelivered(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[Packet]: ...
    async def refusals(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[Refusal]: ...
    async def conflicts(
        self, *, party: str | None = None, parties: Mapping[str, str] | None = None, key: _Values | None = None
    ) -> list[Conflict]: ...
    async def retry(self, packet: Packet) -> bool: ...
    async def forget(self, *, party: str = ..., parties: Mapping[str, str] = ..., key: _Values = ...) -> int: ...
    async def stop(self) -> None: ...
    async def __aenter__(self) -> Self: ...
    async def __aexit__(self, *_exception: object) -> None: ...
    def __aiter__(self) -> Self: ...
    async def __anext__(self) -> Turn: ...
    async def _launch(self) -> None: ...
    async def _wait_for_turn(self) -> bool: ...
    def _take_turn(self) -> Turn | None: ...

@final
class Turn:
    """The application's turn to act in one enactment."""

    @property
    def parties(self) -> dict[str, str]: ...
    @property
    def key(self) -> dict[str, Any]: ...
    @property
    def drafts(self) -> list[Draft]: ...
    def draft(self, name: str) -> Message | None: ...
    @property
    def obligations(self) -> list[Obligation]: ...
    def owes(self, commitment: str) -> bool: ...
    @property
    def notices(self) -> list[Notice]: ...
    @property
    def conflicts(self) -> list[Conflict]: ...
    @property
    def refusals(self) -> list[Refusal]: ...
    async def history(self) -> list[Claim]: ...
    async def send(self, message: str | Message, values: _Values | None = None) -> None: ...
    def confirm(self) -> None: ...
    def fail(self, reason: object) -> None: ...

@final
class Embedded:
    """A site on one machine."""

    def __new__(cls, folder: _Path) -> Self: ...

@final
class Nats:
    """A site on a NATS server or cluster with JetStream."""

    def __new__(
        cls,
        servers: str,
        *,
        login: tuple[str, str] | None = None,
        credentials_file: _Path | None = None,
        root_certificates: _Path | None = None,
        client_certificate: tuple[_Path, _Path] | None = None,
        lease: timedelta | None = None,
        timeout: timedelta | None = None,
        copies: int | None = None,
    ) -> Self: ...
    @staticmethod
    def subject_token(party: str) -> str: ...

@final
class FileJournal:
    """A host's journal in a file, which is locked against any other host."""

    def __new__(cls, path: _Path) -> Self: ...

@final
class InProcess:
    """A transport between the hosts of one process that are given it."""

    def __new__(cls) -> Self: ...

@type_check_only
class _OwnJournal(typing.Protocol):
    async def read(self) -> str | bytes: ...
    async def append(self, text: str, /) -> object: ...
    async def replace(self, text: str, /) -> object: ...

@type_check_only
class _OwnTransport(typing.Protocol):
    async def open(self, inbox: Inbox, /) -> object: ...
    def transmit(self, to: str, packet: Packet, /) -> object: ...

@final
class Inbox:
    """Where a transport of your own puts the packets that arrive for a host."""

    @property
    def party(self) -> str: ...
    @property
    def role(self) -> str: ...
    @property
    def protocol(self) -> str: ...
    def deliver(self, sender: str, packet: Packet) -> bool: ...
    async def closed(self) -> None: ...

@final
class HostWarning:
    """Something that an operator should know of, although the host carries on."""

    __match_args__ = ("kind", "message")
    kind: Final[str]
    message: Final[str]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Tracker:
    """Follows commitments from events given in any order."""

    def __new__(cls, commitments: Commitments, *, grace: _Length | None = None) -> Self: ...
    @property
    def warnings(self) -> list[Diagnostic]: ...
    def record(
        self, time: _Time, message: str | Message, values: _Values | None = None, *, now: _Time | None = None
    ) -> list[Change]: ...
    def advance(self, now: _Time) -> list[Change]: ...
    def next_deadline(self) -> int | None: ...
    def instances(self) -> list[Instance]: ...
    def obligations(self) -> list[Obligation]: ...
    def forget(self, key: _Values) -> bool: ...
    def forget_finished(self, before: _Time) -> int: ...

@final
class Log:
    """Events read from JSON or CSV."""

    def __new__(
        cls,
        text: str | bytes,
        *,
        zone: str | None = None,
        columns: dict[str, str] | None = None,
        tick: timedelta | None = None,
        file: str = "<log>",
    ) -> Self: ...
    @property
    def warnings(self) -> list[Diagnostic]: ...
    def track(self, commitments: Commitments, *, at: _Time | None = None) -> Tracker: ...
    def audit(
        self, synthesis: Synthesis, *, at: _Time | None = None, clock: _Clock = "sent", assume_delivery: bool = False
    ) -> Audit: ...

@final
class View:
    """What one role infers, to compare with another's."""

    @property
    def role(self) -> str: ...
    @property
    def instances(self) -> list[Instance]: ...
    def misalignments(self, other: View) -> list[Misalignment]: ...
    def __copy__(self) -> Self: ...
    def __deepcopy__(self, memo: object, /) -> Self: ...

@final
class Kiko:
    """Reads and writes the datagrams of the `bspl` package's adapter."""

    def __new__(cls, synthesis: Synthesis, system: str | int) -> Self: ...
    def encode(self, message: Message) -> bytes: ...
    def decode(self, datagram: bytes) -> list[Message]: ...

@final
class Diagnostic:
    """A problem at a place in some input. `str` shows the line concerned."""

    __match_args__ = ("severity", "code", "message", "help", "file", "line", "column")
    severity: Final[str]
    code: Final[str]
    message: Final[str]
    help: Final[str | None]
    file: Final[str | None]
    line: Final[int | None]
    column: Final[int | None]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Audit:
    """What a replay found."""

    __match_args__ = ("breach", "misalignments", "time", "views", "warnings")
    breach: Final[Diagnostic | None]
    misalignments: Final[list[Misalignment]]
    time: Final[int]
    views: Final[list[View]]
    warnings: Final[list[Diagnostic]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Transmit:
    """From an agent: deliver the message to a role."""

    __match_args__ = ("to", "message")
    to: Final[str]
    message: Final[Message]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Change:
    """A lifecycle event is inferred, has moved in time, or is retracted."""

    __match_args__ = ("commitment", "key", "state", "time", "previous")
    commitment: Final[str]
    key: Final[dict[str, Any]]
    state: Final[_State]
    time: Final[int | None]
    previous: Final[int | None]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Journal:
    """Append to the journal, and make that durable before handling any other kind of output."""

    __match_args__ = ("lines",)
    lines: Final[str]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class TransmitPacket:
    """From a node: try to deliver the packet to a party."""

    __match_args__ = ("to", "packet")
    to: Final[str]
    packet: Final[Packet]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Notice:
    """From a node: act on the change, and then confirm its number."""

    __match_args__ = ("number", "change", "parties", "debtor", "creditor", "disputed")
    number: Final[int]
    change: Final[Change]
    parties: Final[dict[str, str]]
    debtor: Final[str]
    creditor: Final[str]
    disputed: Final[bool]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Refused:
    """From a node: a peer has refused a packet for good. Act on that, and then confirm or retry it."""

    __match_args__ = ("by", "packet", "kind", "cause")
    by: Final[str]
    packet: Final[Packet]
    kind: Final[str]
    cause: Final[str]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Silent:
    """From a node: a party has answered nothing for a long time."""

    __match_args__ = ("party",)
    party: Final[str]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Deferred:
    """From a node: a peer cannot take a packet yet. The node goes on trying."""

    __match_args__ = ("by", "packet", "kind", "cause")
    by: Final[str]
    packet: Final[Packet]
    kind: Final[str]
    cause: Final[str]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Mismatch:
    """From a node: a party runs another synthesis, so the two may not stay aligned."""

    __match_args__ = ("party", "digest")
    party: Final[str]
    digest: Final[str]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class ClockJump:
    """The clock has come back from far ahead. The changes that follow retract what that had caused."""

    __match_args__ = ("previous", "time")
    previous: Final[int]
    time: Final[int]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Claim:
    """A message, with who supplied it, how and when."""

    __match_args__ = ("message", "party", "forward", "arrival")
    message: Final[Message]
    party: Final[str]
    forward: Final[str | None]
    arrival: Final[int]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Conflict:
    """From a node: two claims cannot both be true. Act on that, and then confirm the conflict."""

    __match_args__ = ("parties", "first", "second", "parameter", "confirmed")
    parties: Final[dict[str, str]]
    first: Final[Claim]
    second: Final[Claim]
    parameter: Final[str | None]
    confirmed: Final[bool]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Refusal:
    """A packet that its recipient refused for good."""

    __match_args__ = ("by", "packet", "kind", "cause", "confirmed")
    by: Final[str]
    packet: Final[Packet]
    kind: Final[str]
    cause: Final[str]
    confirmed: Final[bool]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Schema:
    """One message schema. `str` gives its line of BSPL."""

    __match_args__ = ("name", "sender", "recipients", "parameters")
    name: Final[str]
    sender: Final[str]
    recipients: Final[list[str]]
    parameters: Final[list[Parameter]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Parameter:
    """A schema's mention of a parameter."""

    __match_args__ = ("name", "adornment", "is_key", "tags")
    name: Final[str]
    adornment: Final[str]
    is_key: Final[bool]
    tags: Final[list[str]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Report:
    """What the verifier found out about a protocol. A verdict is `None` if it is undecided."""

    __match_args__ = ("safe", "live", "unsafe_run", "stuck_run", "warnings")
    safe: Final[bool | None]
    live: Final[bool | None]
    unsafe_run: Final[Run | None]
    stuck_run: Final[Run | None]
    warnings: Final[list[Diagnostic]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Answer:
    """Which finished runs a query is true of. An answer is `None` if it is undecided."""

    __match_args__ = ("some", "all", "example", "counterexample", "warnings")
    some: Final[bool | None]
    all: Final[bool | None]
    example: Final[Run | None]
    counterexample: Final[Run | None]
    warnings: Final[list[Diagnostic]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Run:
    """A legal run that shows something. `str` tells it step by step."""

    __match_args__ = ("steps", "mermaid")
    steps: Final[list[Step]]
    mermaid: Final[str]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Step:
    """One event of a run."""

    __match_args__ = ("role", "action", "message", "key", "time", "no_return")
    role: Final[str]
    action: Final[str]
    message: Final[str]
    key: Final[dict[str, Any] | None]
    time: Final[int | None]
    no_return: Final[bool]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Instance:
    """One commitment under one key."""

    __match_args__ = ("commitment", "key", "states")
    commitment: Final[str]
    key: Final[dict[str, Any]]
    states: Final[dict[_State, int]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Obligation:
    """A commitment that is detached and not discharged."""

    __match_args__ = ("commitment", "key", "debtor", "creditor", "owed", "deadline", "violated", "disputed")
    commitment: Final[str]
    key: Final[dict[str, Any]]
    debtor: Final[str]
    creditor: Final[str]
    owed: Final[str]
    deadline: Final[int | None]
    violated: Final[bool]
    disputed: Final[bool]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Draft:
    """A message that may be sent, once it has values for what is unbound."""

    __match_args__ = ("message", "unbound")
    message: Final[Message]
    unbound: Final[list[str]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Standing:
    """Whether a role has anything left to do or to wait for."""

    __match_args__ = (
        "finished",
        "can_send",
        "may_receive",
        "has_obligations",
        "delivering",
        "awaits_deadline",
        "disputed",
    )
    finished: Final[bool]
    can_send: Final[bool]
    may_receive: Final[bool]
    has_obligations: Final[bool]
    delivering: Final[bool]
    awaits_deadline: Final[bool]
    disputed: Final[bool]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Misalignment:
    """A lifecycle event that one party infers, and the other should but does not."""

    __match_args__ = ("commitment", "key", "state", "time", "aware", "unaware", "remedies")
    commitment: Final[str]
    key: Final[dict[str, Any]]
    state: Final[_State]
    time: Final[int]
    aware: Final[str]
    unaware: Final[str]
    remedies: Final[list[str]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Forward:
    """A message that synthesis added, to pass another on."""

    __match_args__ = ("name", "message", "sender", "recipient", "carries", "sealed")
    name: Final[str]
    message: Final[str]
    sender: Final[str]
    recipient: Final[str]
    carries: Final[list[str]]
    sealed: Final[bool]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Review:
    """Whether each commitment can be kept."""

    __match_args__ = ("judgments", "warnings")
    judgments: Final[list[Judgment]]
    warnings: Final[list[Diagnostic]]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Judgment:
    """What a review found out about one commitment. An answer is `None` if it is undecided."""

    __match_args__ = ("commitment", "can_discharge", "has_trap", "trap", "beyond_debtor")
    commitment: Final[str]
    can_discharge: Final[bool | None]
    has_trap: Final[bool | None]
    trap: Final[Run | None]
    beyond_debtor: Final[bool | None]
    def __eq__(self, other: object, /) -> bool: ...
    def __hash__(self) -> int: ...
