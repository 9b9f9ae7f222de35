"""What several files of tests need."""

from pathlib import Path

import pytest

import tosca_agents as tosca

ESCROW = Path(__file__).parents[3] / "examples/escrow"


@pytest.fixture(scope="session")
def synthesis() -> tosca.Synthesis:
    protocol = tosca.Protocol((ESCROW / "escrow.bspl").read_text())
    return tosca.synthesize(tosca.Commitments((ESCROW / "escrow.cupid").read_text(), protocol))
