"""How many of the finest cells are kept round a wave. The mesh adapts before any wave can cross them."""

import math

from gpu_igr.case import Case

BOX_MARGIN, CURVED_MARGIN = 4, 6  # stored metrics make adapting dearer, so it pays to do it less often
BARE_WIDTH = 8  # what a shock costs without any margin, in finest cells across it
WIDEST_ADVISED = 64


def margin_of(case: Case, curved: bool) -> int:
    return case.adapt.margin or (CURVED_MARGIN if curved else BOX_MARGIN)


def fastest_margin(margin: int, adapting_share: float) -> int:
    """For a run that spent this share of its time on adapting.

    With a margin m the cells go as BARE_WIDTH + 2m, and a cell's cost as 1 + ratio × margin/m.
    """
    ratio = adapting_share / max(1 - adapting_share, 1e-3)  # of adapting to stepping
    return min(max(1, round(math.sqrt(ratio * margin * BARE_WIDTH / 2))), WIDEST_ADVISED)
