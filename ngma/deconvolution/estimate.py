"""What is asked of a deconvolution, its parameters, and the posterior under them."""

import math
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma.core.threads import Threads
from .ascent import TraceProblem
from .band import band_filter
from .conditions import Condition, Judge, Judged, centred
from .likelihood import Setting, posterior
from .noise import LEAST_NOISE, Noise, NoiseFamily, correlations
from .section import Section
from .shocks import MixtureFamily
from .traces import Trace, in_batches
from .wavelets import WHITE

LEAST_GIVEN = 1e-4  # less noise than this share of the traces leaves the matrices unsolvable
UNCERTAIN_NOISE = 0.15  # a relative error in the noise beyond this widens the shocks' bands


class Options(NamedTuple):
    """The arguments. Unless ``given``, the ``shocks`` are only the first that are tried."""

    length: int
    wavelet: Array | None
    phase: str | float
    shocks: MixtureFamily
    given: bool
    colour: Array | None
    dt: float | None
    noise: float | None = None
    noise_ar: Array | None = None
    band: tuple[float, float] | None = None
    robust: bool = True


class TraceParameters(NamedTuple):
    """The parameters, in the data's units. With an ``offset``, each trace's mean is taken out.

    The ``noise`` includes a ``dither``: white noise that was added to the traces for the search.
    """

    wavelet: Array
    colour: Array
    offset: float | None
    sigma: float
    noise: float
    shocks: MixtureFamily
    shapes: Array
    noise_ar: Array = np.zeros(0)
    dither: float = 0.0

    @property
    def setting(self) -> Setting:
        """In units of the noise."""
        taps = np.convolve(self.wavelet, self.colour) * (self.sigma / self.noise)
        level, noise = (self.offset or 0.0) / self.noise, Noise(1.0, correlations(self.noise_ar))
        return Setting(taps, noise, level, self.shocks.components(self.shapes))


class SectionPosterior(NamedTuple):
    """The log-likelihood, its error, and each trace's shocks, from before it to after it.

    The ``means`` have every frequency, and the ``sds`` only those of any band that was asked for.
    """

    llf: float
    error: float
    means: list[Array]
    sds: list[Array]
    conditions: list[Condition]


class Conditioned(NamedTuple):
    """A section with its traces' conditions; if it is ``centred``, their means are taken out."""

    section: Section
    conditions: list[Condition]
    centred: bool

    @property
    def traces(self) -> list[Trace]:
        """Those that have live values, without their bad samples, and at one gain."""
        pairs = zip(self.conditions, self.section.traces(self.centred), strict=True)
        traces = (own.applied(trace) for own, trace in pairs)
        return [trace for trace in traces if len(trace.runs)]

    def problem(self, request: Options, threads: Threads) -> tuple[TraceProblem, float]:
        """Return what is to be fitted, and its unit, which is the traces' root mean square."""
        traces = self.traces
        largest = max(np.abs(trace.y).max() for trace in traces)
        # A noisy trace says less about the size of the rest.
        weights = np.array([max(trace.noise, 1.0) ** -2 for trace in traces])
        sums = np.array([[np.sum((t.y / largest) ** 2), t.observed] for t in traces]).T @ weights
        unit = float(largest * math.sqrt(sums[0] / sums[1]))
        if request.noise and request.noise < LEAST_GIVEN * unit:
            raise ValueError(
                f"noise must be at least {LEAST_GIVEN:g} of the traces' root mean square, "
                f"{unit:g}; got {request.noise:g}. Give it in the traces' units."
            )
        sd = request.noise and request.noise / unit
        noises = NoiseFamily(
            sd=sd,
            rho=None if request.noise_ar is None else correlations(request.noise_ar),
            least=min(LEAST_NOISE, (sd or 1.0) / 2),
        )
        colour = WHITE if request.colour is None else request.colour
        families = request.shocks, request.given, noises, colour
        scaled = [trace.scaled(unit) for trace in traces]
        return TraceProblem(scaled, *families, self.centred, threads, self.section.weight), unit


class Deconvolver:
    """Some traces under an estimate. If ``varied``, each may have levels of its own."""

    def __init__(
        self,
        section: Section,
        request: Options,
        estimate: TraceParameters,
        threads: Threads,
        varied: bool,
    ) -> None:
        self.section, self.estimate, self.threads = section, estimate, threads
        records = section.records(estimate.offset is not None, request.robust)
        self.records = [each.scaled(estimate.noise) for each in records]
        self.traces = [each.trace for each in self.records]
        self.judge = Judge(
            estimate.setting,
            estimate.colour,
            band_filter(request.band, request.dt),
            screens=request.robust,
            own_gain=varied and request.robust,
            own_noise=request.noise is None,
            dither=estimate.dither / estimate.noise,
        )

    def judged(self) -> list[Judged]:
        return in_batches(lambda k: self.judge(self.records[k]), self.traces, self.threads)

    def recentred(self, found: list[Judged]) -> list[Condition]:
        live = [bool(len(trace.runs)) for trace in self.traces]
        return centred([each.condition for each in found], live)

    def under(self, found: list[Judged], others: list[Condition]) -> list[Judged]:
        """Return the traces under other conditions than those that were found."""

        def one(k: int) -> Judged:
            same = found[k].condition.same_as(others[k])
            return found[k] if same else self.judge.under(self.records[k], others[k])

        return in_batches(one, self.traces, self.threads)

    def posterior(self, found: list[Judged], noise_error: float = 0.0) -> SectionPosterior:
        """Return it in the data's units; its spread allows for an error in the noise's variance."""
        estimate, judge = self.estimate, self.judge
        noisier = judge.setting._replace(
            noise=judge.setting.noise.times(math.sqrt(1 + noise_error))
        )

        def widened(k: int) -> Array:
            trace = found[k].condition.applied(self.traces[k])
            return posterior(trace, noisier, judge.colour, judge.band).variance

        variances = [each.posterior.variance for each in found]
        if noise_error > UNCERTAIN_NOISE:
            variances = in_batches(widened, self.traces, self.threads)
        scales = [estimate.sigma * each.condition.gain for each in found]
        return SectionPosterior(
            sum(each.llf for each in found) - self.section.count * math.log(estimate.noise),
            math.sqrt(sum(each.posterior.error**2 for each in found)),
            [scale * each.posterior.mean for scale, each in zip(scales, found, strict=True)],
            [scale * np.sqrt(each) for scale, each in zip(scales, variances, strict=True)],
            [each.condition for each in found],
        )
