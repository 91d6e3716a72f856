from collections.abc import Callable, Sequence
from typing import Any

__version__: str

def run(
    task: str,
    dtype: str,
    matrices: Sequence[object],
    wanted: object,
    options: object,
    progress: Callable[[str, int | None, float], object] | None,
) -> dict[str, Any]: ...
