"""Each colour has one meaning, in the plots and in the report."""

UP, DOWN = "#D55E00", "#0072B2"
"""The direction of an effect, or high and low expression."""
CASH, CASH_TINT = "#762A83", "#C9A8D6"
"""The fit and its calls. Theory, and BH which rests on it, are `DARK`."""
DARK, GREY, LIGHT = "#222222", "#666666", "#BDBDBD"
ALERT = "#B2182B"
CATEGORIES = ("#009E73", "#D4A900", "#E48FC0", "#6CC5E9", "#8C564B", "#99BB33", "#44555F", "#0B5D3B")
"""Groups of samples, and whatever else has no order."""
