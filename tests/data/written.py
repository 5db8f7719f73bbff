"""Small recordings with known samples, and writers for the formats that no library here writes."""

import struct

import mne
import numpy as np

NAMES = ["C3", "Cz", "C4"]
SFREQ = 100
CUES = {2.0: "T1", 7.0: "T2", 12.0: "T1"}
EVENTS = {"T1": "left_hand", "T2": "right_hand"}
LABELS = ["left_hand", "right_hand", "left_hand"]


def microvolts(n_channels=3, seconds=20, sfreq=SFREQ, seed=0):
    return (10 * np.random.default_rng(seed).standard_normal((n_channels, round(seconds * sfreq)))).round(2)


def expected(signal=None, cues=CUES, sfreq=SFREQ, seconds=4):
    signal = microvolts() if signal is None else signal
    return np.array([signal[:, round(cue * sfreq) : round((cue + seconds) * sfreq)] for cue in cues])


def raw(signal=None, names=NAMES, sfreq=SFREQ, cues=CUES, types="eeg", first_samp=0):
    signal = microvolts(len(names), sfreq=sfreq) if signal is None else signal
    made = mne.io.RawArray(signal * 1e-6, mne.create_info(names, sfreq, types), first_samp, verbose="error")
    return made.set_annotations(mne.Annotations(list(cues), 0, list(cues.values())))


def fif(path, **changes):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw(**changes).save(path, fmt="double", verbose="error")
    return path


def edf(path, unit="uV", scale=1.0, names=NAMES, extra=(), cues=CUES):
    import edfio

    signals = [
        edfio.EdfSignal(
            row * scale, SFREQ, label=name, physical_dimension=unit, physical_range=(-100 * scale, 100 * scale)
        )
        for name, row in zip(names, microvolts(len(names)), strict=True)
    ]
    marks = [edfio.EdfAnnotation(onset, None, text) for onset, text in cues.items()]
    edfio.Edf([*signals, *extra], annotations=marks).write(path)
    return path


def gdf(path, signal, labels, sfreq, events):
    """GDF 1.99 as in the competition: 16 bits over ±100 uV, NaN as the lowest value. Events are (sample, code)."""
    count, n_times = signal.shape
    fixed = bytearray(256)
    fixed[:8] = b"GDF 1.99"
    struct.pack_into("<H", fixed, 184, count + 1)
    struct.pack_into("<qIIH", fixed, 236, n_times, 1, sfreq, count)

    def each(kind, value):
        return struct.pack(f"<{count}{kind}", *[value] * count)

    header = b"".join(label.encode().ljust(16) for label in labels) + bytes(86 * count) + each("H", 4275)
    header += each("d", -100) + each("d", 100) + each("d", -32768) + each("d", 32767) + bytes(68 * count)
    header += each("f", 100) + each("f", 0.5) + each("f", 50) + each("i", 1) + each("i", 3) + bytes(32 * count)
    digital = np.nan_to_num((signal + 100) / 200 * 65535 - 32768, nan=-32768).round().astype("<i2")
    samples, codes = np.array(events).T
    table = b"\x01" + len(events).to_bytes(3, "little") + struct.pack("<f", sfreq)
    table += (samples + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    path.write_bytes(bytes(fixed) + header + digital.T.tobytes() + table)
    return path


def xdf(path, streams):
    """Each stream is (name, type, rate, timestamps, rows of numbers or of one string, XML of its channels)."""

    def chunk(tag, body):
        return b"\x04" + struct.pack("<IH", len(body) + 2, tag) + body

    parts = [b"XDF:", chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>')]
    for number, (name, kind, rate, stamps, rows, channels) in enumerate(streams, 1):
        is_text, stream = isinstance(rows[0], str), struct.pack("<I", number)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{1 if is_text else len(rows[0])}</channel_count>"
            f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        parts.append(chunk(2, stream + info.encode()))
        samples = [
            struct.pack("<Bd", 8, stamp)
            + (bytes([1, len(row)]) + row.encode() if is_text else np.float64(row).tobytes())
            for stamp, row in zip(stamps, rows, strict=True)
        ]
        for start in range(0, len(samples), 100):
            some = samples[start : start + 100]
            parts.append(chunk(3, stream + b"\x04" + struct.pack("<I", len(some)) + b"".join(some)))
    path.write_bytes(b"".join(parts))
    return path


def table_rows():
    """A header and the rows of the recording, with a time and a marker column."""
    markers = {round(cue * SFREQ): text[1] for cue, text in CUES.items()}
    samples = enumerate(microvolts().T.tolist())
    return [["Time", *NAMES, "Marker"]] + [
        [f"{index / SFREQ:.2f}", *map(str, row), markers.get(index, "0")] for index, row in samples
    ]


def table_text(rows=None, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows or table_rows())
