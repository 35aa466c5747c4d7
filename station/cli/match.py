"""`station match`."""

import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.columns import print_table
from station.cli.common import HERE, JsonOption, WorkspaceOption
from station.cli.real_records import without_simulated
from station.cli.selection_options import (
    CentralOption,
    open_workspace,
    selected,
    selecting,
    source_of,
)

if TYPE_CHECKING:
    from station.archive.selection import Selection


@selecting
def match(
    selection: "Selection",
    tolerance_db: Annotated[
        float, typer.Option(min=0, metavar="DB", help="The most that a pair may differ anywhere.")
    ] = 1.0,
    from_hz: Annotated[float | None, typer.Option(metavar="HZ", help="The band's start.")] = None,
    to_hz: Annotated[float | None, typer.Option(metavar="HZ", help="The band's end.")] = None,
    result: Annotated[
        str | None, typer.Option(metavar="NAME", help="The curve; by default the first response.")
    ] = None,
    central: CentralOption = False,
    as_json: JsonOption = False,
    workspace: WorkspaceOption = HERE,
) -> None:
    """Pair passed units by their response, for stereo sets."""
    from station.limits.wording import hertz
    from station.stats import matching

    if selection.verdict == "pass":  # which would hide a later failure
        selection = replace(selection, verdict=None)
    source = source_of(opened := open_workspace(workspace), central)
    records = selected(source, without_simulated(opened, source, selection), "Reading")
    found = matching.match(records, tolerance_db, result, from_hz, to_hz)
    if as_json:
        print(json.dumps(asdict(found)))
        return
    band = " to ".join(map(hertz, found.band_hz))
    print(f"Pairs within {tolerance_db:g} dB in {found.result}, {band}: {len(found.pairs)}")
    rows = [(*p.serials, f"{p.difference_db:.2f} dB", hertz(p.at_hz)) for p in found.pairs]
    if rows:
        print_table(("Unit", "Partner", "Difference", "At"), rows, right={2, 3})
    if found.unmatched:
        print(f"Without a partner: {', '.join(found.unmatched)}")
