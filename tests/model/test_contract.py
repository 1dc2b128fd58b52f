import re

from helpers import ROOT

from creditstan.model import contract


def documented(first_column):
    """Each variable in one of the manual's tables, with its type and its row's second cell."""
    table = (ROOT / "docs/contract.md").read_text().split(f"| {first_column} |")[1]
    rows = [line.split(" | ") for line in table.split("\n\n")[0].splitlines()[2:]]
    return {
        name: (kind, row[1])
        for row in rows
        for kind, name in re.findall(r"`([^`]+) (\w+)`", row[0])
    }


def test_the_manual_states_the_contract():
    data = {name: kind for name, (kind, _) in documented("Data").items()}
    assert data == {name: datum.type for name, datum in contract.DATA.items()}
    outputs = {name: (kind, use.lower()) for name, (kind, use) in documented("Output").items()}
    stated = contract.outputs_of({"rate"}).items()
    assert outputs == {name: (o.type, o.needed_for or "optional") for name, o in stated}
