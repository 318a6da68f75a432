"""Report downloads that are in the wrong station's folder, from their fish or their site number."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from pipeline.mistakes.corrections import Correction
from pipeline.mistakes.mistake import Mistake, name_share
from pipeline.mistakes.routes import NONE, Routes, fish_names
from pipeline.wording import counted, listed
from schemas.study import Study


def report_moves(
    corrections: Sequence[Correction], routes: Routes, study: Study
) -> Iterator[Mistake]:
    """Report the downloads whose fish fit another station, once for each pair of stations."""
    by_pair: dict[frozenset[int], list[Correction]] = {}
    for correction in corrections:
        if correction.to_station != NONE:
            pair = frozenset((correction.station, correction.to_station))
            by_pair.setdefault(pair, []).append(correction)
    for group in by_pair.values():
        moves = {file: c.to_station for c in group for file in c.files}
        moves |= {file: c.station for c in group for file in c.swapped_with}
        fish = routes.stops.fish[np.isin(routes.stops.file, list(moves))]
        better = len({int(number) for correction in group for number in correction.better})
        evidence = (
            f"As filed, {name_share(better, len(set(fish)))} fish heard skip towers, turn back, or "
            "arrive far too soon or too late. Filed the other way, they do not."
        )
        yield _misfiled(moves, evidence, routes, study)


def report_site_numbers(routes: Routes, study: Study) -> Iterator[Mistake]:
    """Report downloads that carry the site number of another station's receiver.

    A receiver that was moved from one station to another is no mistake.
    """
    files = routes.files.with_row_index().drop_nulls("receiver_site").to_dicts()
    tally = Counter((file["station"], file["receiver_site"]) for file in files)
    for (station, number), count in sorted(tally.items()):
        homes = [
            s for (s, n), there in tally.items() if n == number and s != station and there >= count
        ]
        own = [f for f in files if f["station"] == station and f["receiver_site"] != number]
        if len(homes) != 1 or len(own) < count:
            continue
        strays = [f for f in files if (f["station"], f["receiver_site"]) == (station, number)]
        is_swapped = any(tally[homes[0], file["receiver_site"]] for file in own)
        # The station's own receiver was there both before the strays ended and after they began.
        is_amid = min(f["start"] for f in own) < max(f["end"] for f in strays) - 1
        is_amid &= max(f["end"] for f in own) > min(f["start"] for f in strays) + 1
        if is_swapped or is_amid:
            usual = listed(sorted({file["receiver_site"] for file in own}))
            evidence = (
                f"The site number there is {number}, as at {routes.stations[homes[0]]}, while this "
                f"station's other downloads have {usual}."
            )
            yield _misfiled({file["index"]: homes[0] for file in strays}, evidence, routes, study)


def _misfiled(moves: dict[int, int], evidence: str, routes: Routes, study: Study) -> Mistake:
    """Describe downloads, each given with the station where it seems to belong."""
    by_home: dict[str, list[str]] = {}
    for file, station in sorted(moves.items()):
        by_home.setdefault(routes.stations[station], []).append(routes.files["file"][file])
    folders = {routes.stations[routes.files["station"][file]] for file in moves}
    sites = tuple(sorted(folders | by_home.keys()))
    belong = ", and ".join(
        f"{listed(files)} {'seems' if len(files) == 1 else 'seem'} to belong to {home}"
        for home, files in by_home.items()
    )
    is_swap = len(by_home) > 1
    remedy = f"Check the field notes, and move the {'file' if len(moves) == 1 else 'files'}."
    if len(moves) > 2 and is_swap:
        remedy += " If the folders are right, check the two positions in the stations sheet."
    return Mistake(
        "misfiled_download",
        sites,
        cause=f"downloads of {listed(sites)} look swapped"
        if is_swap
        else f"{counted(len(moves), 'download')} at {listed(folders)} may be misfiled",
        detail=f"{'Downloads look swapped' if is_swap else 'A download looks misfiled'}: {belong}. "
        f"{evidence}",
        remedy=remedy,
        subject=" ".join(sorted(file for files in by_home.values() for file in files)),
        fish=fish_names(routes.stops.fish[np.isin(routes.stops.file, list(moves))], study),
    )
