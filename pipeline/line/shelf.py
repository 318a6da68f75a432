"""Where a run's stages put their outputs, for other processes and for later runs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pipeline.store.bundles import key_of, load_bundle, save_bundle
from pipeline.store.disk import link_or_copy
from pipeline.store.layout import Store

Output = TypeVar("Output")


@dataclass(frozen=True)
class Shelf:
    """The stage outputs of one run. Unless it is shared, only those to be kept are written."""

    store: Store
    is_shared: bool
    _keys: dict[str, str] = field(default_factory=dict)

    def take(self, stage: str, kind: type[Output], make: Callable[[], Output], key: str) -> Output:
        """A stage's output: another process's, the last run's if its key is the same, or made."""
        path, last = self._path(stage), self.store.last / self._path(stage).name
        if (output := load_bundle(path, kind)) is not None:
            return output
        if key and key_of(last) == key and (output := load_bundle(last, kind)) is not None:
            link_or_copy(last, path)
            return output
        output, self._keys[stage] = make(), key
        if self.is_shared:
            save_bundle(path, output, key)
        return output

    def keep(self, stage: str, output: object, results: Path) -> None:
        """Put an output among results that are to be published, for `explain` and the next run."""
        path = self._path(stage)
        if not path.exists():
            save_bundle(path, output, self._keys[stage])
        link_or_copy(path, results / self.store.last.relative_to(self.store.out) / path.name)

    def _path(self, stage: str) -> Path:
        return self.store.work / f"{stage}.bundle"
