"""SIO and AIFF files, and headers that give a wrong length."""

import numpy as np
import pytest

from jaxgeo import InputError
from jaxgeo.formats.notes import doubted
from jaxgeo.formats.recording import open_recording

from .recordings import RATE, audio, sio

SOUND = np.random.default_rng(0).integers(-100, 100, (1000, 3)) / 128
NOTE = b"LIST\x0c\0\0\0INFOabcdefgh"


@pytest.fixture
def read(tmp_path):
    """All the samples of these bytes, read in two blocks, and all that was doubted."""

    def run(name, raw, rate=RATE, variable=None):
        (tmp_path / name).write_bytes(raw)
        with doubted() as doubts:
            found = open_recording(tmp_path / name, rate, variable)
        return np.vstack([found.read(0, 333), found.read(333, found.frames)]), " ".join(doubts)

    return run


def with_size(raw, size):
    """With another size in the head of the samples' chunk."""
    name, order = (b"SSND", "big") if raw[:4] == b"FORM" else (b"data", "little")
    at = raw.index(name) + 4
    return raw[:at] + size.to_bytes(4, "big" if raw[:4] == b"RIFX" else order) + raw[at + 4 :]


@pytest.mark.parametrize("kind", [">i2", "<i2", ">i4", ">f4", "<f4", "<f8"])
@pytest.mark.parametrize("name", ["a.sio", "J131.vla"])
def test_sio(read, kind, name):
    samples, said = read(name, sio((128 * SOUND).astype(kind)))
    assert np.array_equal(samples, 128 * SOUND) and not said


def test_an_sio_file_that_belies_its_header(read):
    whole = sio(sound := SOUND.astype(">f4"))
    samples, said = read("a.sio", whole[: 512 * (1 + 3 * 4 + 2) + 40])
    assert np.array_equal(samples, SOUND[:522]) and "522 of the 1,000 samples" in said
    samples, said = read("a.sio", sio(sound, promised=0))
    assert np.array_equal(samples[:1000], SOUND) and "All were read" in said
    samples, said = read("a.sio", sio(sound, is_real=0))
    assert np.array_equal(samples, SOUND) and "reals" in said
    for raw, rate, message in (
        (whole, None, "--rate"),
        (whole[:600], RATE, "no samples"),
        (whole[4:], RATE, "no SIO file"),
        (whole[:12] + bytes(4) + whole[16:], RATE, "0 channels"),
    ):
        with pytest.raises(InputError, match=f"a.sio: .*{message}"):
            read("a.sio", raw, rate)


FORMS = [
    ("a.wav", "WAV", "PCM_16", "FILE"),
    ("a.wav", "WAV", "PCM_U8", "FILE"),
    ("a.wav", "WAV", "FLOAT", "FILE"),
    ("a.wav", "WAV", "PCM_16", "BIG"),
    ("a.wav", "WAVEX", "PCM_24", "FILE"),
    ("a.aif", "AIFF", "PCM_24", "FILE"),
    ("a.aifc", "AIFF", "PCM_16", "LITTLE"),
]


@pytest.mark.parametrize("form", FORMS, ids=" ".join)
def test_the_samples_are_read_whatever_length_the_header_gives(read, form):
    name, whole = form[0], audio(SOUND, *form[1:])
    for raw, doubt in (
        (whole, ""),
        (with_size(whole, 2**32 - 1), ""),
        (with_size(whole, 0), "a length of 0 s, and it holds 1 s"),
        (with_size(whole, 900), "it holds 1 s"),
        (with_size(whole, 90_000), "cut short"),
    ):
        samples, said = read(name, raw)
        assert np.array_equal(samples, SOUND) and doubt in said and bool(said) == bool(doubt)


def test_what_follows_the_samples_is_not_taken_for_sound(read):
    whole, unknown = audio(SOUND, "WAV"), b"abcd\0\4\0\0" + b"x" * 1024
    for raw, doubt in (
        (whole + NOTE + unknown, ""),
        (whole + unknown + NOTE, ""),
        (with_size(whole, 0) + NOTE, "All of it was read"),
        (whole + whole, "another recording"),
        (whole + bytes(5000), "padding"),
    ):
        samples, said = read("a.wav", raw)
        assert np.array_equal(samples, SOUND) and doubt in said and bool(said) == bool(doubt)


def test_a_variable_is_only_for_matlab(read):
    assert "--variable was not used" in read("a.wav", audio(SOUND, "WAV"), variable="x")[1]
