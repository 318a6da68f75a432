"""A site: a station or a survey that has a folder of receiver files."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, order=True)
class Site:
    """One station or one survey. A run reads and caches its receiver files together."""

    kind: Literal["tower", "survey"]
    name: str

    @property
    def folder(self) -> str:
        """The folder of its files, relative to the study folder."""
        return f"{self.kind}s/{self.name}"
