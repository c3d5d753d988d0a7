"""The truncated likelihood: residuals near the two ends are left out."""

from .conditional import Conditional
from .split import Split


class Truncated(Conditional):
    """Lii and Rosenblatt's (1996) likelihood, by the recursions of their section 6.

    The shocks at the first and last ``truncation`` times are dropped, and never fewer than the
    AR or MA order, so that no starting value enters the sum.
    """

    def summed(self, split: Split) -> tuple[int, int]:
        a, b, c, d = split.filter_orders(self.period)
        margin = max(self.settings.truncation, a + b, c + d)
        return margin + c + d - a - b, super().summed(split)[1] - margin

    def dropped(self, split: Split) -> int:
        return 0
