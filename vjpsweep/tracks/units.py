"""Units of time and length, as tracking programs and people spell them."""

_SPELLINGS = {
    1e-6: "us µs μs usec µsec μsec microsec microsecond microseconds",
    1e-3: "ms msec msecs millisec millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "day days",
}
_SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_FRAMES = ("frame", "frames", "slice", "slices", "index")
LENGTHS = (
    *("px", "pix", "pixel", "pixels"),
    *("um", "µm", "μm", "micron", "microns", "nm", "mm", "cm", "m"),
)
_LENGTH_SPELLINGS = {
    "pixel": "px pix pixel pixels",
    "nm": "nm nanometer nanometre",
    "µm": "um µm μm âµm âμm micron micrometer micrometre",  # â is from a wrong encoding
    "mm": "mm millimeter millimetre",
    "cm": "cm centimeter centimetre",
    "m": "m meter metre",
}
_LENGTH = {word: unit for unit, words in _LENGTH_SPELLINGS.items() for word in words.split()}
WORDS = (*_SECONDS, *_FRAMES, *LENGTHS)


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(_bare(unit))


def length_unit(spelt: str | None) -> str | None:
    """One of µm, nm, mm, cm, m and pixel, or None for anything else."""
    word = _bare(spelt or "")
    return _LENGTH.get(word) or (_LENGTH.get(word.removesuffix("s")) if len(word) > 3 else None)


def counts_frames(unit: str) -> bool:
    return _bare(unit) in _FRAMES


def _bare(unit: str) -> str:
    return unit.strip("()[]. ").lower()
