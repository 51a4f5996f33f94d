import json
import random
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vitalband import frame
from vitalband_host.device.log import parse_segment
from vitalband_host.virtual.runtimes import run_script

messages = st.dictionaries(st.text(), st.integers() | st.text() | st.none(), max_size=4)


def test_the_layout_is_as_documented():
    body = b'{"do":"status"}\taGk='
    assert frame.encode({"do": "status"}, b"hi") == b"\x1e%08x%s\n" % (zlib.crc32(body), body)


@given(messages, st.binary())
def test_a_frame_comes_back_whole_and_hides_no_control_character(message, payload):
    data = frame.encode(message, payload)
    assert frame.decode(data) == (message, payload)
    assert min(data[1:-1].replace(b"\t", b"")) >= 32


@given(messages, st.binary(max_size=9), st.integers(0), st.integers(1, 255))
def test_any_changed_byte_or_cut_is_noticed(message, payload, at, flip):
    data = bytearray(frame.encode(message, payload))
    at %= len(data)
    with pytest.raises(ValueError):
        frame.decode(bytes(data[:at]))
    data[at] ^= flip
    with pytest.raises(ValueError):
        frame.decode(bytes(data))


@given(st.integers(0, 5), st.integers(0), st.integers(0, 8), st.binary(min_size=1, max_size=30))
def test_damage_in_a_log_costs_only_its_own_record(victim, at, cut, noise):
    records = [{"v": 1, "seq": number} for number in range(6)]
    frames = [frame.encode(record) for record in records]
    at %= len(frames[victim])
    frames[victim] = frames[victim][:at] + noise + frames[victim][at + cut :]
    sound, damaged = parse_segment(b"".join(frames))
    assert [record for record in sound if record["seq"] != victim] == [
        record for record in records if record["seq"] != victim
    ]
    assert all(record in records for record in sound)
    assert sum(map(len, damaged)) + sum(len(frame.encode(r)) for r in sound) == len(
        b"".join(frames)
    )


@pytest.mark.desktop
def test_the_devices_reader_finds_every_sound_request_in_noise():
    chance = random.Random(0)
    requests = [{"id": number, "person": 'Zoë "\x03'} for number in range(200)]
    stream = b""
    for request in requests:
        sound = frame.wrap(json.dumps(request, ensure_ascii=False))
        noise = chance.randbytes(chance.choice([0, 5, 1500]))
        stream += noise + sound[: chance.randrange(len(sound) - 1)] + sound
    script = """
import json, sys
from vitalband.device.link import protocol as link
source = open("stream", "rb")
link._ready = lambda poll, wait: source.tell() < %d
reader = link.Link()
reader._input = source
found = []
while link._ready(0, 0):
    found.append(reader.receive(0))
print(json.dumps([request for request in found if request]))
""" % len(stream)  # noqa: UP031
    assert json.loads(run_script("micropython", script, {"stream": stream})) == requests
