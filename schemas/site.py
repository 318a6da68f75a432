"""A folder of receiver files."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, order=True)
class Site:
    """One station's downloads, or one survey's logs."""

    kind: Literal["tower", "survey"]
    name: str

    @property
    def folder(self) -> str:
        """Where its files lie, relative to the study."""
        return f"{self.kind}s/{self.name}"
