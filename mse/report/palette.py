"""The colours and markers of procedures, the same in pages and in figures."""

#: Okabe and Ito's palette for colour-blind readers, and a wine.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#882255")

#: Plotly's name for each of matplotlib's. With seven colours and eight markers, no two of 56 procedures look alike.
MARKERS = {"o": "circle", "s": "square", "D": "diamond", "^": "triangle-up", "v": "triangle-down"}
MARKERS |= {"P": "cross", "X": "x", "*": "star"}

#: The quarters of a Kobe plot. Their lightness differs too, for readers who cannot tell red from green.
QUARTERS = {
    "Green: enough fish, and not fished too hard": "#8fd0b6",
    "Yellow: too few fish, but not fished too hard": "#fbf0b9",
    "Orange: enough fish, but fished too hard": "#f5c27a",
    "Red: too few fish, and fished too hard": "#d9765a",
}

#: The shades of a score that meets its pass mark, and of one that misses it.
MEETS, MISSES = "#cfe6f5", "#f9d5b8"


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def marker(position: int) -> str:
    return list(MARKERS)[position % len(MARKERS)]
