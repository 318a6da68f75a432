"""Where the towers and weirs stand, and which way their antennas look."""

from typing import NamedTuple

from pipeline.simulate.drainage import ENTRY_KM, HERON, MAINSTEM, MARTEN, OTTER, REACHES, SLATE
from schemas.design import Design


class Station(NamedTuple):
    """A tower. One at a confluence has a third antenna that looks up the tributary."""

    name: str
    reach: int
    km: float
    role: str | None = None
    tributary: int | None = None

    @property
    def antennas(self) -> list[tuple[str, int, float]]:
        """Each antenna's label, and the reach and kilometre that it is aimed at."""
        aims = [("downstream", self.reach, self.km - 0.4), ("upstream", self.reach, self.km + 0.4)]
        if self.tributary is not None:
            aims.append((REACHES[self.tributary].name, self.tributary, self.km + 0.4))
        return aims


_CONFLUENCE_KM = REACHES[SLATE].mouth_km
_FIRST_TOWERS_KM = (ENTRY_KM, _CONFLUENCE_KM, 13.0, 112.0, 112.9)
"""The entry, a confluence, one below the release, and two within earshot of each other."""
_WEIRS = ((OTTER, 170.0), (HERON, 73.0), (MARTEN, 106.0))


def place_stations(design: Design) -> tuple[Station, ...]:
    """The mainstem towers from the mouth up, then the weirs."""
    spots = list(_FIRST_TOWERS_KM[: design.towers])
    while len(spots) < design.towers:
        spots.append(_middle_of_widest_gap(spots))
    towers = [
        Station(
            f"T{number:02}",
            MAINSTEM,
            km,
            "entry" if km == ENTRY_KM else None,
            SLATE if km == _CONFLUENCE_KM else None,
        )
        for number, km in enumerate(sorted(spots), start=1)
    ]
    weirs = [
        Station(f"W{number}", reach, km, "count")
        for number, (reach, km) in enumerate(_WEIRS[: design.weirs], start=1)
    ]
    return (*towers, *weirs)


def weirs_of(stations: tuple[Station, ...]) -> list[Station]:
    """The stations where fish are counted."""
    return [station for station in stations if station.role == "count"]


def _middle_of_widest_gap(spots: list[float]) -> float:
    ends = [*sorted(km for km in spots if km >= ENTRY_KM), REACHES[MAINSTEM].head_km]
    width, lower = max((ends[i + 1] - ends[i], ends[i]) for i in range(len(ends) - 1))
    return round(lower + width / 2, 1) + 0.05
