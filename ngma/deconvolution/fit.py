"""A finished deconvolution, which the results read."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from ngma._checks import Array, Mask
from ngma._warnings import Caution
from ngma.core.threads import ALONE, Threads
from .band import band_filter
from .criteria import cost_of_cutting
from .estimate import Conditioned, Deconvolver, Options, SectionPosterior, TraceParameters
from .noise_search import WAVELET_ERROR
from .phase import INDEPENDENT, ConstantPhaseFit, block_curves, confidence_set, folded
from .section import Section
from .shocks import is_spiky
from .wavelets import amplitudes, phase_at_peak

PLAINLY = 3.0  # a dither of this many times the usual shows an error in a known wavelet
HELD = 2.0  # filtered traces hold the frequencies whose signal has this times the dither's power


@dataclasses.dataclass(frozen=True, eq=False)
class TraceFit:
    """A section, the estimate for it, and the posterior of its shocks.

    ``evidence`` has each family's, less the chosen one's, which is first. ``count`` is the number
    of parameters that were estimated, and ``noise_error`` the relative error in the noise's
    variance. A constant-phase wavelet was turned by ``turn`` radians before it was cut to length.
    If the estimates were carried to these traces, the ``earlier`` ones gave them. Only format 3 has
    fits that were ``prewhitened``.
    """

    section: Section
    request: Options
    estimate: TraceParameters
    shocked: SectionPosterior
    evidence: dict[str, float]
    rotations: ConstantPhaseFit | None = None
    count: int = 0
    one_sided: bool = False
    retvals: dict[str, int] = dataclasses.field(default_factory=dict)
    cautions: tuple[Caution, ...] = ()
    noise_error: float = 0.0
    turn: float | None = None
    prewhitened: bool = False
    earlier: Conditioned | None = None

    @property
    def family(self) -> str:
        return next(iter(self.evidence))

    @property
    def conditioned(self) -> Conditioned:
        return Conditioned(self.section, self.shocked.conditions, self.estimate.offset is not None)

    @property
    def phase(self) -> float:
        if self.rotations:
            return self.rotations.angle
        if not isinstance(self.request.phase, str):
            return folded(self.request.phase)
        return folded(math.degrees(phase_at_peak(self.estimate.wavelet)))

    @cached_property
    def curves(self) -> Array | None:
        """The log-likelihood of the phase in blocks, if the phase was estimated."""
        if not self.rotations:
            return None
        source = self.earlier or self.conditioned
        return block_curves(self.rotations, source.traces, source.section.weight)

    def phase_set(self, alpha: float) -> list[tuple[float, float]]:
        if self.curves is None:
            return [(self.phase, self.phase)]
        return confidence_set(self.phase, self.curves, alpha)

    @cached_property
    def fair_llf(self) -> float:
        """The log-likelihood that the criteria use."""
        if self.turn is None or not self.conditioned.traces:
            return self.shocked.llf
        # A whole degree is fine enough, and is the same for a fit and for its parameters.
        turn = math.radians(folded(round(math.degrees(self.turn))))
        return self.shocked.llf + cost_of_cutting(
            self.conditioned, self.request, self.estimate, turn
        )

    def under_traces(self, shocks: list[Array]) -> list[Array]:
        """Return the part of each trace's shocks that lies under the wavelet's centre."""
        start = (len(self.estimate.wavelet) - 1) // 2
        pairs = zip(shocks, self.section.values, strict=True)
        return [each[start : start + len(y)] for each, y in pairs]

    @cached_property
    def lacks_filter(self) -> bool:
        """Whether the traces passed through a filter that their known wavelet did not."""
        if self.request.wavelet is None or not self.estimate.dither:
            return False
        unit = (self.earlier or self.conditioned).problem(self.request, ALONE)[1]
        return self.estimate.dither > PLAINLY * WAVELET_ERROR * unit

    @cached_property
    def band(self) -> tuple[float, float] | None:
        """The band of the output: the one asked for, or else what a processed section still holds.

        Such a section was filtered, and its neighbours repeat each other or its wavelet lacks the
        filter. Spikes can restore the frequencies beyond, but a t's guess at them has not been
        shown to hold on recorded data.
        """
        repeats = (self.earlier or self).section.weight <= INDEPENDENT
        processed = self.lacks_filter or (self.estimate.dither and repeats)
        if self.request.band or not processed or is_spiky(self.estimate.shocks):
            return self.request.band
        taps, _, _, shocks = self.estimate.setting
        frequency, amplitude = amplitudes(taps, self.request.dt)
        held = (
            shocks.typical * amplitude**2 > HELD * (self.estimate.dither / self.estimate.noise) ** 2
        )
        peak = int(np.argmax(amplitude))
        lost = np.flatnonzero(~held[peak:])
        return (0.0, float(frequency[peak + lost[0]])) if len(lost) and lost[0] else None

    @property
    def reflectivity(self) -> list[Array]:
        """The shocks' means under the traces, within the `band`."""
        means = self.shocked.means
        if (band := band_filter(self.band, self.request.dt)) is not None:
            means = [np.convolve(each, band)[len(band) // 2 :][: len(each)] for each in means]
        return self.under_traces(means)

    @property
    def reflectivity_sd(self) -> list[Array]:
        """Its error. Unless the band was asked for, that includes whatever the band leaves out."""
        sds = self.under_traces(self.shocked.sds)
        if self.request.band or not self.band:
            return sds
        parts = zip(sds, self.under_traces(self.shocked.means), self.reflectivity, strict=True)
        return [np.hypot(sd, whole - kept) for sd, whole, kept in parts]

    @property
    def cleaned(self) -> list[Array]:
        """The traces without their noise."""
        wavelet, offset = self.estimate.wavelet, self.estimate.offset
        gains = np.array([own.gain for own in self.shocked.conditions])
        baselines = 0 * gains if offset is None else self.section.means + gains * offset
        pairs = zip(self.shocked.means, baselines, strict=True)
        return [np.convolve(mean, wavelet, "valid") + baseline for mean, baseline in pairs]

    @property
    def set_aside(self) -> list[Mask]:
        pairs = zip(self.section.values, self.shocked.conditions, strict=True)
        return [np.isin(np.arange(len(y)), own.aside) for y, own in pairs]

    def carried(self, section: Section, threads: Threads) -> "TraceFit":
        deconvolver = Deconvolver(section, self.request, self.estimate, threads, varied=True)
        found = deconvolver.posterior(deconvolver.judged(), self.noise_error)
        earlier = self.earlier or self.conditioned
        return dataclasses.replace(self, section=section, shocked=found, earlier=earlier)
