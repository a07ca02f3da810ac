"""Which options a method takes, and with what values."""

from typing import Any, get_args

from ffkm_core.inputs import checks
from ffkm_core.methods import find_method
from ffkm_core.names import EFFORTS, MERGES, SPLITS, Init, method_name

_LEAST_WHOLE = {"start_k": 1, "max_moves": 0, "max_parts": 2, "max_steps": 1}
COMMON_OPTIONS = ("init", "effort", "max_steps", "tolerance", "progress")
_POSITIVE = ("delta", "alpha", "split_threshold", "merge_threshold")
_CHOICES: dict[str, tuple[str, ...]] = {
    "effort": EFFORTS,
    "init": get_args(Init),
    "split": SPLITS,
    "merge": MERGES,
}


def checked_options(method: str, shape: tuple[int, int], **given: Any) -> dict[str, Any]:
    """Return the options that are not None, for centres of `shape`, or raise ValueError."""
    name, found = method_name(method), find_method(method)
    options = {
        key: _checked(key, value, shape[1]) for key, value in given.items() if value is not None
    }
    for key in options:
        if key not in (*COMMON_OPTIONS, *found.options):
            hint = "; name a pair such as method='sd+pd'" if key in ("split", "merge") else ""
            raise ValueError(f"method {name!r} has no option {key!r}{hint}")
    if "delta" in options and (found.defaults | options).get("split") != "rd":
        raise ValueError("delta only applies to the split detector 'rd'")
    if name == "kmeans++" and str(options.get("init", "k-means++")) != "k-means++":
        raise ValueError("method 'kmeans++' makes its own start: use method='lloyd' with this init")
    _check_start(name, shape[0], options, "start_k" in found.options)
    return options


def _checked(key: str, value: Any, features: int) -> Any:
    if key in _LEAST_WHOLE:
        return checks.whole(value, key, _LEAST_WHOLE[key])
    if key in _POSITIVE:
        return checks.positive(value, key)
    if key == "tolerance":
        return checks.at_least_zero(value, key)
    if key == "progress":
        if not callable(value):
            raise ValueError(f"progress must be a function of (stage, done, total), not {value!r}")
        return value
    if key == "restricted":
        return checks.flag(value, key)
    if key == "init" and not isinstance(value, str):
        return checks.matrix(value, "init", features)
    if key in ("split", "merge") and callable(value):
        return value
    return checks.choice(value, key, _CHOICES[key])


def _check_start(name: str, k: int, options: dict[str, Any], resizes: bool) -> None:
    start = options.get("start_k")
    if not isinstance(options.get("init", ""), str):
        count, expected = len(options["init"]), start if resizes else k
        if expected not in (None, count):
            raise ValueError(f"init has {count} centres where {expected} are expected")
        start = count
    if start is not None and (start < k if name == "fusion" else start > k):
        bound = "at least" if name == "fusion" else "at most"
        raise ValueError(f"method {name!r} must start from {bound} k={k} centres, not {start}")
