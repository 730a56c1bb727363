"""The marker strings that the loop understands."""


def announced_difficulty(marker: str) -> float | None:
    """Read `difficulty/0.75`. Any other marker, or a value outside 0 to 1, gives None."""
    name, _, value = marker.strip().lower().partition("/")
    if name != "difficulty":
        return None
    try:
        difficulty = float(value.replace(",", "."))  # as a task writes it in many locales
    except ValueError:
        return None
    return difficulty if 0 <= difficulty <= 1 else None
