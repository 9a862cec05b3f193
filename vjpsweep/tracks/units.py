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
WORDS = (*_SECONDS, *_FRAMES, *LENGTHS)


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(_bare(unit))


def counts_frames(unit: str) -> bool:
    return _bare(unit) in _FRAMES


def _bare(unit: str) -> str:
    return unit.strip("()[]. ").lower()
