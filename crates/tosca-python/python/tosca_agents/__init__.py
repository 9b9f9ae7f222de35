"""Keeps agents that share no memory in agreement about what they owe each other.

Read a `Protocol` (BSPL) and its `Commitments` (Cupid), `synthesize` the forwards that they need,
and play a role with an `Agent` or a `Node`. Nothing here does I/O or reads a clock.
"""

from ._native import (Agent, Answer, Audit, Change, Commitments, Diagnostic, Draft, Error, Forward, Instance, Journal, Judgment, Kiko, Log, Message, Misalignment, Node, Notice, Obligation, Packet, Parameter, Protocol, Refused, Rejection, Report, Review, Run, Schema, Silent, Standing, Step, Synthesis, Tracker, Transmit, TransmitPacket, View, synthesize)

__all__ = ["Agent", "Answer", "Audit", "Change", "Commitments", "Diagnostic", "Draft", "Error", "Forward", "Instance", "Journal", "Judgment", "Kiko", "Log", "Message", "Misalignment", "Node", "Notice", "Obligation", "Packet", "Parameter", "Protocol", "Refused", "Rejection", "Report", "Review", "Run", "Schema", "Silent", "Standing", "Step", "Synthesis", "Tracker", "Transmit", "TransmitPacket", "View", "synthesize"]
