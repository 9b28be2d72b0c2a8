"""Changes to a pipeline's input. Each function takes away what one may rightly do to the result, on both sides."""

import numpy as np

NEW_LABELS = {"rest": "0", "fist": "zu", "open": "10", "point": "Ä 9"}
NEW_ORDER = ("VL", "TA", "BF", "SO")
GAIN = 8.0
# Under these keys, no number may change with the gain.
_UNITLESS = ("times", "events", "gaps", "start", "end", "confidence", "strength", "n", "segment", "segments", "model")


def _mapped(content, change):
    """With `change` applied to each dict, list and value, from the inside out."""
    if isinstance(content, dict):
        content = {key: _mapped(each, change) for key, each in content.items()}
    elif isinstance(content, list):
        content = [_mapped(each, change) for each in content]
    return change(content)


def _old_labels(found, expected):
    old = {new: name for name, new in NEW_LABELS.items()}

    def renamed(part):
        if isinstance(part, np.ndarray) and part.dtype.kind == "U":
            return np.array([old.get(text, text) for text in part.tolist()])
        if isinstance(part, dict) and "per_class" in part:
            return part | {"per_class": {old.get(key, key): each for key, each in part["per_class"].items()}}
        return old.get(part, part) if isinstance(part, str) else part

    def by_class(part):
        """A report has its classes in the order of their names."""
        if not (isinstance(part, dict) and "confusion" in part):
            return part
        order = np.argsort(part["classes"])
        return part | {"classes": sorted(part["classes"]), "confusion": np.array(part["confusion"])[order][:, order]}

    return _mapped(_mapped(found, renamed), by_class), _mapped(expected, by_class)


def _one_order(found, expected):
    def ordered(part):
        if isinstance(part, dict) and "table" in part:
            return {"table": sorted(part["table"], key=lambda row: sorted(row.get("channel", "").split("/")))}
        if isinstance(part, dict) and "data" in part:
            return part | {"data": {"_".join(sorted(name.split("_"))): each for name, each in part["data"].items()}}
        return part

    return _mapped(found, ordered), _mapped(expected, ordered)


def _old_gain(found, expected):
    """A column of amplitudes may have grown by the gain, and one of logarithms by its logarithm."""

    def undone(one, other):
        if isinstance(one, dict) and isinstance(other, dict) and "accuracy" not in one:
            return {key: each if key in _UNITLESS else undone(each, other.get(key)) for key, each in one.items()}
        if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
            return list(map(undone, one, other))
        if np.asarray(one).dtype.kind != "f" or np.shape(one) != np.shape(other):
            return one
        candidates = [one, one / GAIN, one - np.log(GAIN), one - 2 * np.log(GAIN)]
        return min(candidates, key=lambda each: np.nansum(np.abs(each - other)))

    return undone(found, expected), expected


UNDO = {"labels": _old_labels, "order": _one_order, "gain": _old_gain}
