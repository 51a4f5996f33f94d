"""Optical pulse to the features of both pressure methods.

A raw signal is the sensor's measured rate in hundredths of a hertz, then its 18-bit counts.
It is judged in windows, so the working memory does not grow with its length.
"""

from vitalband.dsp.fixed import divide
from vitalband.dsp.statistics import median
from vitalband.refusals import Cause, Refusal
from vitalband.signals.ppg.beats import Beat, spread
from vitalband.signals.ppg.quality import MIN_QUALITY, NO_PULSE
from vitalband.signals.ppg.slope import FLAT
from vitalband.signals.ppg.window import Window
from vitalband.types import Fields, Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.ppg import PpgFeatures, PpgWindow

RATE = 100
TYPECODE = "I"
RATES = (9000, 11000)  # the measured rates for which the filter and the limits hold
WINDOW = 3000  # samples at most: a longer signal is cut into equal parts

_SHORTEST = 151  # samples
_MEASURED = 16  # beats, spread over the signal: a median of more is no better
_MIN_MEASURED = 5  # in each window
_SCREENED = 7  # beats that the paper's method gets, at one SVR call each


def extract(raw: Ints, wanted: "tuple[str, ...]" = ("paper",)) -> "PpgFeatures":
    """The best method's features, and the paper's if they are `wanted`.

    Where only the pressure must be withheld, the Refusal's partial result has the rate.
    """
    if len(raw) - 1 < _SHORTEST:
        raise Refusal(
            "signal_too_short",
            "the signal is too short: record two seconds at the least, better fifteen",
        )
    rate = raw[0]
    if not RATES[0] <= rate <= RATES[1]:
        raise Refusal(
            "ppg_sensor_fault", "the sensor ran at %d Hz, not 100: check its supply" % (rate // 100)
        )
    edges = window_edges(len(raw) - 1)
    parts = len(edges) - 1
    measured = max(_MIN_MEASURED, _MEASURED // parts)
    screened = min(_SCREENED // parts + 1, _SCREENED) if "paper" in wanted else 0
    windows, beat = [], Beat()
    for start, stop in zip(edges, edges[1:]):
        window = Window(start, stop)
        window.analyse(raw, beat, measured, screened)
        windows.append(window)
    return _combined(windows, rate)


def window_edges(length: int) -> "list[int]":
    """Where each window of a signal starts, and where the last one stops."""
    parts = max(1, (length + WINDOW - 1) // WINDOW)
    return [length * part // parts for part in range(parts + 1)]


def _combined(windows: "list[Window]", rate: int) -> "PpgFeatures":
    """The rate of all trusted windows, and the median shape of the sound ones."""
    worn = [window for window in windows if window.cause != FLAT] or windows  # skip gaps
    length = sum(window.steps for window in worn)
    sound = [window for window in worn if not window.cause]
    beats, quality = sum(window.beats for window in worn), _quality(worn, length)
    if _quality(sound, length) < MIN_QUALITY:
        partial: Fields = {}
        if quality >= MIN_QUALITY:
            partial.update(heart_rate=_heart_rate(worn, rate) / 10, beats=beats, quality=quality)
            worn = [window for window in worn if window.beats]
        if len(windows) > 1:
            partial["windows"] = [_summary(window, rate) for window in windows]
        code, reason = _commonest_cause(worn)
        raise Refusal(code, reason, partial)
    shape = sound[0].outline
    if len(sound) > 1:
        shape = [median(column) for column in zip(*[window.outline for window in sound])]
    features: PpgFeatures = {
        "heart_rate": _heart_rate(worn, rate),
        "beats": beats,
        "quality": quality,
        "outline": shape,
        "screened": spread([row for window in sound for row in window.screened], _SCREENED),
    }
    if len(windows) > 1:
        features["windows"] = [_summary(window, rate) for window in windows]
    return features


def _summary(window: Window, rate: int) -> "PpgWindow":
    summary: PpgWindow = {"start_s": divide(100 * window.start, rate)}
    if window.beats:
        summary["heart_rate"] = _heart_rate([window], rate) / 10
        summary["quality"] = _quality([window], window.steps)
    if window.cause:
        summary["code"], summary["reason"] = window.cause
    return summary


def _heart_rate(windows: "list[Window]", rate: int) -> int:
    """In tenths of a beat a minute."""
    beats = sum(window.beats for window in windows)
    return divide(6 * 256 * rate * beats, sum(window.duration for window in windows))


def _quality(windows: "list[Window]", length: int) -> int:
    return 100 * (sum(window.duration for window in windows) >> 8) // length


def _commonest_cause(windows: "list[Window]") -> Cause:
    causes = [window.cause for window in windows if window.cause] or [NO_PULSE]
    return max(sorted(set(causes)), key=causes.count)
