"""The keys of a scenario, each declared once.

A declaration gives the key's reader, its default and its description, and marks the results that
it defines. The JSON Schema, the resolved scenario and the core's settings all follow from it.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from icprecode import limits
from icprecode.coding.settings import ADAPTATIONS, ThroughputSettings
from icprecode.designs.settings import LABELS, METRICS, DesignSettings
from icprecode.link.settings import INTERLEAVERS, BerSettings, CodeSpec
from icprecode.model.band import BAND_POWERS
from icprecode.model.decoding import CODEWORDS
from icprecode.model.detectors import DETECTORS
from icprecode.model.network import PRECODINGS
from icprecode.model.power import POWER_LIMITS
from icprecode.objectives.table import OBJECTIVES
from icprecode.rates.settings import METHODS, RateSettings
from icprecode.scenario import kinds
from icprecode.scenario.kinds import choice, decibels, integer, names, per_user, real
from icprecode.scenario.modulation import Modulation
from icprecode.scenario.section import Defines, Section
from icprecode.search.effort import EFFORTS

CHANNEL_AXES = (
    "rx",
    "tx",
    "receiver",
    "transmitter",
    "realization",
    "time",
    "subcarrier",
    "path",
    "complex",
)
PRECODER_AXES = (
    "tx",
    "stream",
    "user",
    "group",
    "realization",
    "snr_db",
    "design",
    "time",
    "subcarrier",
    "complex",
)

VALUES = ("amplitude", "power", "power-db")

SYSTEM = Defines("system")
RATES = Defines("rates")
BER = Defines("ber")
THROUGHPUT = Defines("throughput")
CASE = Defines("case")
_SHAPES = ("users", "antennas", "network")
_OF_FILE = ("file", "variable", "axes", "select", "conjugate", "values")
_FILE = (*(f"channels.{key}" for key in _OF_FILE), *_SHAPES, "band.enabled")
_LISTS = ("streams", "modulation", "power", "weights", "ia")
_DECODING = ("decoding", "decodes", "common")
_FORMS = ("streams", "precoding", "band.enabled", *_DECODING, *_SHAPES)
SHAPE = Defines("system", moved_by=(*_FILE, "channels.H11", *_LISTS))
_RECEIVER = choice([name for name, each in DETECTORS.items() if each.has_rates], "receiver")

Counts = Annotated[int | tuple[int, ...] | None, per_user(integer(1, limits.ANTENNAS))]
Factors = Annotated[float | tuple[float, ...], per_user(real(0, limits.FACTOR))]
Iterations = Annotated[int, integer(1, limits.ITERATIONS)]
Frames = Annotated[int, integer(1, limits.FRAMES)]
Axes = tuple[str | tuple[str, ...], ...] | None
Words = Annotated[str | None, kinds.TEXT]
File = Annotated[str | dict[str, str] | None, kinds.FILE]
Matrix = Annotated[np.ndarray | None, kinds.MATRIX]


def _key(default: Any, description: str) -> Any:
    return Field(default, description=description)


def _section(section: type[Section], description: str) -> Any:
    return Field(default_factory=section.model_construct, description=description)


class AntennaKeys(Section):
    prefix = "antennas."
    tx: Counts = _key(None, "Transmit antennas: a number, or one for each transmitter.")
    rx: Counts = _key(None, "Receive antennas: a number, or one for each receiver.")


class ChannelKeys(Section):
    prefix = "channels."
    matrix_keys = "^[Hh]_?([1-9][1-9]|[1-9][0-9]{0,5}_[1-9][0-9]{0,5})$"
    file: Annotated[File, Defines("case", moved_by=_FILE)] = _key(
        None, "A .mat, .npz, .npy, .h5, .csv or .txt file, or {real: ..., imag: ...} with two."
    )
    variable: Words = _key(None, "The variable, struct or group in the file.")
    axes: Annotated[Axes, kinds.axes(CHANNEL_AXES)] = _key(
        None, "The order of the axes in the file."
    )
    select: Annotated[dict[str, str] | None, kinds.selection(set(CHANNEL_AXES) - {"complex"})] = (
        _key(None, "Indices or ranges, from 1, for some of the file's axes.")
    )
    conjugate: Annotated[bool | None, kinds.TRUTH] = _key(
        None, "Whether the numbers are for the model y = h^H x."
    )
    values: Annotated[str | None, choice(VALUES, "kind of values")] = _key(
        None, "amplitude, which is the default; or power or power-db, for gains without a phase."
    )
    estimate: Annotated[Words, SYSTEM] = _key(
        None, "The variable with the transmitters' estimate, which has the same axes."
    )
    model: Annotated[str | None, choice(("rayleigh", "rician"), "model"), CASE] = _key(
        None, "The fading model to draw from."
    )
    realizations: Annotated[int | None, integer(1, limits.REALIZATIONS)] = _key(
        None, "How many channels to draw, which a model needs, or to take from the start of a file."
    )
    k_factor_db: Annotated[float | None, decibels(limits.GAIN_DB), CASE] = _key(
        None, "Rician K in dB."
    )
    profile: Annotated[str | dict[str, list[float]] | None, kinds.PROFILE, CASE] = _key(
        None,
        "For a drawn band: flat, tdl-a, tdl-b, tdl-c, or {delays_ns: [...], powers_db: [...]}.",
    )
    delay_spread_ns: Annotated[float | None, kinds.NANOSECONDS, CASE] = _key(
        None, "The RMS delay spread of a TDL profile."
    )
    tx_correlation: Annotated[Matrix, CASE] = _key(
        None, "One coefficient or one matrix, for drawn channels."
    )
    rx_correlation: Annotated[Matrix, CASE] = _key(
        None, "One coefficient or one matrix, for drawn channels."
    )
    gain_db: Annotated[np.ndarray | None, kinds.GAINS, CASE] = _key(
        None, "Gains in dB, receivers x transmitters."
    )
    cross_gain_db: Annotated[float, decibels(limits.GAIN_DB), CASE] = _key(
        0.0, "A gain in dB that is added to every link that carries no user's own signal."
    )
    normalize: Annotated[bool, kinds.TRUTH, CASE] = _key(
        False, "Make tr(H H^H) = rx on average over each draw, before gain_db."
    )
    csi_error: Annotated[float, real(0, 1), Defines("system", 0)] = _key(
        0.0, "The share of each link's random power that the transmitters do not know."
    )
    csi_draws: Annotated[int | None, integer(1, limits.REALIZATIONS)] = _key(
        None, "Repeats each realization with this many errors."
    )


class BandKeys(Section):
    prefix = "band."
    shorthand = "enabled"

    enabled: Annotated[bool, kinds.TRUTH] = _key(True, "What `band: true` or `band: false` sets.")
    subcarriers: Annotated[int | None, integer(1, limits.SUBCARRIERS)] = _key(
        None, "How many to draw; a file has its own."
    )
    spacing_khz: Annotated[float | None, real(1e-6, 1e9)] = _key(
        None, "The subcarrier spacing, for channels.profile."
    )
    group: Annotated[int | str, kinds.GROUP_SIZE] = _key(
        1, "How many neighboring subcarriers share a precoder, or all."
    )
    power: Annotated[str, choice(BAND_POWERS, "power of a band")] = _key(
        "equal", "Whether each group keeps the power limits, or only their mean."
    )


class PrecoderKeys(Section):
    prefix = "precoders."
    matrix_keys = "^[GgCc]_?[1-9][0-9]{0,5}$"
    file: File = _key(None, "A matrix file, an export, a result file, or {real: ..., imag: ...}.")
    variable: Words = _key(None, "The variable, struct or group in the file.")
    axes: Annotated[Axes, kinds.axes(PRECODER_AXES)] = _key(
        None, "The order of the axes in the file."
    )
    select: Annotated[
        dict[str, str] | None, kinds.selection(set(PRECODER_AXES) - {"complex", "design", "snr_db"})
    ] = _key(None, "Indices or ranges, from 1, for some of the file's axes.")
    design: Annotated[str | None, kinds.DESIGN] = _key(
        None, "The design to take, where the file holds several."
    )
    metric: Annotated[str | None, choice(METRICS, "metric")] = _key(
        None, "The metric of the set to take, where a result file holds several."
    )
    receiver: Annotated[str | None, _RECEIVER] = _key(None, "Likewise, the receiver of that set.")
    snr_db: Annotated[tuple[float, ...] | None, kinds.GRID] = _key(
        None, "The one SNR to take from the file, or the values along its axis snr_db."
    )
    name: Annotated[str | None, kinds.OWN_NAME] = _key(None, "Stores them under this name.")
    scale: Annotated[bool | None, kinds.TRUTH, Defines(unset=True)] = _key(
        None, "True scales them to the power limit, and false sends them as they are."
    )
    bit_labels: Annotated[bool | None, kinds.TRUTH] = _key(
        None, "False leaves out the chosen labels that the file holds."
    )
    constellations: Annotated[bool | None, kinds.TRUTH] = _key(
        None, "False leaves out the chosen constellations that the file holds."
    )


class CommonKeys(Section):
    prefix = "common."
    shorthand = "modulation"
    shorthand_keys = ("choose",)
    modulation: Annotated[Modulation | None, kinds.COMMON_MODULATION] = _key(
        None, "The constellation of the common messages, several to choose from, or none."
    )
    streams: Annotated[int, integer(1, limits.ANTENNAS)] = _key(1, "The streams of each.")


class OptimizerKeys(Section):
    prefix = "optimizer."
    effort: Annotated[str, choice(list(EFFORTS), "effort"), Defines(unset="normal")] = _key(
        DesignSettings.effort, "How hard the searches try."
    )
    starts: Annotated[int, integer(1, limits.STARTS)] = _key(
        DesignSettings.starts, "Starting points in each round of a search."
    )
    max_iterations: Iterations = _key(
        DesignSettings.max_iterations, "Steps in each stage of a search."
    )


class RateKeys(Section):
    prefix = "rate."
    stderr: Annotated[float, real(1e-6, 100)] = _key(
        RateSettings.stderr, "Sample until the sum rate's standard error is this small."
    )
    method: Annotated[str, choice(METHODS, "method"), RATES] = _key(
        RateSettings.method, "The estimator."
    )
    bracket: Annotated[float | None, real(1e-6, 1000)] = _key(
        None, "The width of each user's bracket to aim at; default 16 * stderr."
    )
    budget: Annotated[float, real(1e-6, 1e6)] = _key(
        RateSettings.budget, "The bracketing methods' effort limit, relative to the default."
    )
    best_scaling: Annotated[bool, kinds.TRUTH, Defines("rates", False)] = _key(
        True,
        "The best exponent for the receivers gaussian and mmse, in rates, searches, gradients, "
        "predictions and LLRs. False keeps it at 1, as in the paper's Table I.",
    )


class AlignmentKeys(Section):
    prefix = "ia."
    streams: Counts = _key(None, "Streams to align; default the most that can be aligned.")


class CodeKeys(Section):
    prefix = "ber.code."
    shorthand = "family"
    family: Annotated[str, choice(("wimax", "nr", "none"), "code")] = _key(
        CodeSpec.family, "The code."
    )
    rate: Annotated[str | tuple[str, ...], kinds.CODE_RATE] = _key(
        CodeSpec.rate, "The code's rate, or for 5G NR one for each user and common message."
    )
    information_bits: Annotated[int | None, integer(1, limits.CODE_LENGTH)] = _key(
        None, "For 5G NR, in place of the rate."
    )
    length: Annotated[int, integer(1, limits.CODE_LENGTH)] = _key(
        CodeSpec.length, "Bits in a frame; a multiple of 24 for WiMAX."
    )
    alist: Words = _key(None, "A parity-check matrix in alist format, in place of a family.")
    rows_first: Annotated[bool | None, kinds.TRUTH] = _key(
        None, "Whether the alist file begins with the rows; by default, if they are fewer."
    )
    qc: Words = _key(None, "A quasi-cyclic matrix in AFF3CT's format, in place of a family.")
    matrix: Words = _key(None, "A parity-check matrix in a matrix file, in place of a family.")
    variable: Words = _key(None, "The variable in that matrix file.")
    punctured: Annotated[str | None, kinds.INDICES] = _key(
        None, "The bits of a code from a file that are not sent, from 1."
    )
    lifting: Annotated[int | None, integer(1, limits.CODE_LENGTH)] = _key(
        None, "The lifting size, where the file `qc` is a bare table of shifts."
    )


class BerKeys(Section):
    prefix = "ber."
    code: Annotated[CodeKeys, Defines("ber", moved_by=("ber.code",))] = _section(
        CodeKeys, "The channel code, or none."
    )
    detectors: Annotated[tuple[str, ...] | None, names(choice(list(DETECTORS), "detector"))] = _key(
        None, "The detectors to compare; default the receiver."
    )
    interleaver: Annotated[
        str | None, choice(INTERLEAVERS, "interleaver"), Defines("ber", "random")
    ] = _key(None, "random or nr; by default NR codes get that of `throughput`, and others random.")
    list_size: Annotated[int, integer(2, limits.LIST_SIZE), Defines("ber", 256)] = _key(
        BerSettings.list_size, "The most hypotheses that the list detector follows."
    )
    outer_iterations: Annotated[Iterations, BER] = _key(
        BerSettings.outer_iterations, "Detector-decoder rounds."
    )
    decoder_iterations: Annotated[Iterations, BER] = _key(
        BerSettings.decoder_iterations, "In each round."
    )
    frame_errors: Frames = _key(BerSettings.frame_errors, "Stop a point at this many errors.")
    max_frames: Frames = _key(BerSettings.max_frames, "Or at this many frames for each user.")


class ThroughputKeys(Section):
    prefix = "throughput."
    code_rates: Annotated[str | tuple[float, ...], kinds.CODE_RATES, THROUGHPUT] = _key(
        ThroughputSettings.code_rates, "any, nr-table-1, nr-table-2, or a list of rates."
    )
    slot: Annotated[int, integer(1, limits.SLOT), THROUGHPUT] = _key(
        ThroughputSettings.slot, "The channel uses that every codeword fills."
    )
    max_fer: Annotated[float, real(1e-3, 1), THROUGHPUT] = _key(
        ThroughputSettings.max_fer, "The highest frame error rate that a chosen code may have."
    )
    adaptation: Annotated[str, choice(ADAPTATIONS, "adaptation"), THROUGHPUT] = _key(
        ThroughputSettings.adaptation, "What the choice of a code goes by."
    )
    frames: Annotated[int, integer(1, limits.THROUGHPUT_FRAMES)] = _key(
        ThroughputSettings.frames, "Frames at each point, and at least one for each realization."
    )


class ScenarioKeys(Section):
    """An icprecode scenario."""

    name: Words = _key(None, "Names the result file; default the scenario file's stem.")
    users: Annotated[int | None, integer(1, limits.USERS), SHAPE] = _key(
        None, "The number of users."
    )
    network: Annotated[
        str | dict[str, list[int]] | None, kinds.NETWORK, replace(SHAPE, unset="interference")
    ] = _key(None, "interference, downlink or uplink, or each user's transmitter and receiver.")
    antennas: Annotated[AntennaKeys, SHAPE] = _section(
        AntennaKeys, "Follows from channels that are given."
    )
    streams: Annotated[Counts, SHAPE] = _key(
        None, "A number, or one for each user; default the lesser of tx and rx."
    )
    modulation: Annotated[
        Modulation | tuple[Modulation, ...], per_user(kinds.MODULATION, numeric=False), SYSTEM
    ] = _key(
        ...,
        "A name like qpsk, {points: [...]}, {file: ...}, {choose: [...]} or adaptive; "
        "or one for each user.",
    )
    snr_db: Annotated[tuple[float, ...] | None, kinds.GRID] = _key(
        None, "A number, a list or a range like -10:5:20."
    )
    power_dbm: Annotated[tuple[float, ...] | None, kinds.GRID] = _key(
        None, "Transmit powers in dBm, in place of snr_db."
    )
    ebn0_db: Annotated[tuple[float, ...] | None, kinds.GRID] = _key(
        None, "Values of Eb/N0 in dB, in place of snr_db."
    )
    noise_dbm: Annotated[float | None, decibels(limits.GAIN_DB), SYSTEM] = _key(
        None, "The noise power at each receive antenna, for power_dbm."
    )
    power: Annotated[Factors, SYSTEM] = _key(1.0, "Relative power limits of the transmitters.")
    power_limit: Annotated[str, choice(POWER_LIMITS, "power limit"), Defines("system", "total")] = (
        _key("total", "Whether a transmitter's power is limited in total or for each antenna.")
    )
    weights: Annotated[Factors, SYSTEM] = _key(1.0, "Weights of the users' rates.")
    seed: Annotated[int, integer(0, limits.SEED), SYSTEM] = _key(0, "Fixes every random draw.")
    channels: ChannelKeys = _key(..., "Links H11, H12, ..., or {file: ...}, or {model: rayleigh}.")
    band: Annotated[BandKeys, Defines("system", False)] = _section(
        BandKeys, "OFDM: a realization is a band of subcarriers, which every codeword spans."
    )
    precoding: Annotated[str, choice(PRECODINGS, "precoding"), Defines("system", "linear")] = _key(
        "linear", "widely-linear gives the I and Q parts of each stream a column each."
    )
    codewords: Annotated[str, choice(CODEWORDS, "codewords"), Defines("system", "per-user")] = _key(
        "per-user", "per-stream gives each stream a codeword, which receivers cancel in turn."
    )
    decoding: Annotated[str | None, kinds.DECODING, Defines("system", "own", _DECODING)] = _key(
        None, "What a receiver decodes; default own, or successive with common or decodes."
    )
    decodes: Annotated[list[list[int | str]] | None, kinds.DECODES, SYSTEM] = _key(
        None, "For each receiver, the users that it decodes, in order; default the best plan."
    )
    common: Annotated[CommonKeys, SYSTEM] = _section(
        CommonKeys, "Rate splitting: each transmitter also sends a common message."
    )
    designs: Annotated[tuple[str, ...] | None, names(kinds.DESIGN)] = _key(
        None, "The designs to compare; default optimized, and given where there are precoders."
    )
    precoders: Annotated[
        PrecoderKeys, Defines(moved_by=("precoders", "channels.realizations", *_FORMS))
    ] = _section(PrecoderKeys, "For `given`: G1, G2, ..., or {file: ...}.")
    objective: Annotated[str, choice(tuple(OBJECTIVES), "objective")] = _key(
        DesignSettings.objective.name, "What the search maximizes."
    )
    metric: Annotated[str, choice(METRICS, "metric"), RATES] = _key(
        DesignSettings.metric,
        "Symbol-wise or bitwise information, or predicted throughput, the default of `throughput`.",
    )
    labels: Annotated[str, choice(LABELS, "labels"), Defines(unset="gray")] = _key(
        DesignSettings.labels,
        "Whether `optimized`, or all designs, choose the bits of each symbol vector.",
    )
    receiver: Annotated[str, _RECEIVER, Defines("rates", "map")] = _key(
        "map", "The detector that the rates are for; in `throughput`, by default each row's own."
    )
    optimizer: OptimizerKeys = _section(OptimizerKeys, "The search.")
    rate: RateKeys = _section(RateKeys, "The accuracy of rates.")
    ia: AlignmentKeys = _section(AlignmentKeys, "Interference alignment.")
    ber: BerKeys = _section(BerKeys, "The coded link.")
    throughput: ThroughputKeys = _section(ThroughputKeys, "Codes that adapt to the channel.")
    options: Annotated[dict[str, dict[str, Any]] | None, kinds.OPTIONS] = _key(
        None, "Keyword arguments of your own functions, by their names."
    )
    sweep: Annotated[Any, kinds.SWEEP] = _key(None, "Keys to vary, each with its values.")

    @property
    def has_band(self) -> bool:
        return self.states_band and self.band.enabled

    @property
    def states_band(self) -> bool:
        """Whether `band` is set, be it to false. Otherwise a file's axes decide."""
        return "band" in self.model_fields_set

    def with_band(self) -> "ScenarioKeys":
        """The keys as if they had `band: true`."""
        return self.model_copy(update={"band": self.band})
