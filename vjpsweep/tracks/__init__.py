"""From a track file to one table of points, in which every gap is marked.

`reader` recognises the format, whose module (`formats/`, `tables/`) gives the file's `Spots`. Then
`cutting` sorts them and marks the gaps, with the frame interval that `timing` finds.

The manual's page on track files has the usual cases. These are the rules for the rarer ones.

Column names:
    Case, punctuation and a unit are ignored. In each list, names after a semicolon are used only
    if none before it is present. Two columns with an equal claim are refused until an option
    chooses, unless their cells are equal. Each cell may carry a unit, as in `0.1 s`. Blank rows and
    row order do not matter.

    - track: track, track id, trajectory, particle, TID; cell, object; tracklet id; id; animal, fish
    - frame: frame, time index; slice, timepoint; timepoint id
    - time: t, time, position t; timestamp, elapsed time; trial time, datetime
    - x, and likewise y and z: x, position x, x pos, x coordinate; centroid x, center x
    - x along a line, if there is no x or y: position; coordinate

    A column that is named like a time but does not advance like one is ignored if there is a frame
    column, and otherwise refused. An id that is empty, None, NaN or −1 means no track. A position
    or time that is empty, NaN, - or inf is missing, as is a row whose `missing` column is 1.

Wide tables:
    Pairs may be named like `x1`, `1x`, `fishA.x`, `X_Arena0_Ind0` or `x,y,x,y`. Other columns, such
    as `vx1`, are ignored, and an empty cell is a lost frame. An x without a y is left out with a
    warning. Without times or frames, each row is the next frame, with a warning. Numbered or
    lettered pairs are animals, with a warning if the first two move together. Pairs named for body
    parts, or beside a column of track ids, are points on an animal. Pairs with other names are
    animals, with a warning.

Rows of x and y:
    They are recognised only if the numbers change much less along a row than between rows. Short
    rows of one length, or rows on whole pixels, can look like a table and need `--xy-rows`.

Several films in one table:
    Tracks are then called `film/id`. Without `--track`, a column is added to the id, with a
    warning, if it separates spots of one id that share frames, or if the track leaps where it
    changes. For a column named like movie, file, well or arena, it is enough that an id occurs
    under two of its values. A `--track` that omits such a column is followed with a warning, or
    refused if most spots would be lost. Exports may be joined with their headers repeated, if their
    columns and units are the same; their ids are kept apart on the same evidence.

Clock times and dates:
    - `13:00:00.25`, `1:00:00 PM`, `01:30.25`, `2 days 01:00:00`: a track may pass midnight.
    - `2024-01-31T13:00:00+01:00`: offsets are followed, but a zone's name must not change.
    - `01/02/2024 13:00`: day or month first, whichever makes successive times close; refused if
      neither does.
    - `45322.54167`, a spreadsheet's count of days: days, with a warning. If the step is also a
      usual one in seconds, such as 1/24, give `--time-unit day`.
    - `1:30`: refused until `--time-unit` is s (minutes and seconds) or min (hours and minutes).

    Beside a frame column, a clock that cannot be read, or that ticks more slowly than the frames,
    is ignored with a warning.

The frame interval:
    It is the mean time between successive frames. Steps over 1% off it are reported. It is unknown
    if times have no unit and either step as the frame column does, or come from TrackMate or
    MTrackJ. For rounded times it is the slope of time against frame. Without a frame column, their
    last digit must be under nine tenths of the interval: 0.01 s serves up to 90 frames a second.

Lost frames:
    (0, 0) and (−1, −1) mark lost frames if tracks jump to or from them by over three times a long
    step (the 95th percentile). A track that reaches one in steps of the usual length is kept.

Refused files:
    Those with no ids and several spots in a frame, no header, a cell that is not a number or that
    spans lines, a row with too many cells, or a last row cut short; tables of links; empty files.
"""
