"""`--link`: a design in a TOML file, a manifest or a report."""

import json
from pathlib import Path

import pytest

from viterbium.lab import decode_file, make_link, run_sweep
from viterbium.lab.choices import link_options
from viterbium.lab.keys import OTHER_KEYS
from viterbium.lab.links import named_links
from viterbium.scripts import cli, commands
from viterbium.scripts.options.describe import key_of

OPTIONS = "--code ccsds --sync-word 1ACFFC1D --differential --frame 48 --soft-bits 3"
TOML = """# A beacon
code = "ccsds"
sync-word = "1ACFFC1D"
differential = true
frame = 48
soft-bits = 3
engine = "model"
"""
LINES = ["01" * 24, "0011" * 12]


@pytest.fixture(autouse=True)
def signal(viterbium):
    Path("in.bits").write_text("\n".join(LINES))
    Path("link.toml").write_text(TOML)
    assert viterbium(f"encode in.bits {OPTIONS} -o in.s8").status == 0


@pytest.mark.parametrize(
    "text",
    [
        TOML,
        "\ufeff" + TOML.replace("\n", "\r\n"),
        TOML.replace("sync-word", "SYNC_WORD").replace("ccsds", "CCSDS").replace("\n", "\n\n"),
        TOML.replace("= 48", '= "48"').replace('"model"', "'MODEL'") + 'decoder = "Viterbi"',
    ],
)
def test_a_file_stands_for_its_options(viterbium, text):
    Path("link.toml").write_bytes(text.encode())
    assert viterbium("encode in.bits --link link.toml -o again.s8").status == 0
    assert Path("again.s8").read_bytes() == Path("in.s8").read_bytes()
    result = viterbium("decode in.s8 --link link.toml")
    assert result.lines == LINES and "on model" in result.err


def test_the_command_line_overrides_it(viterbium):
    assert viterbium("decode in.s8 --link link.toml --frame 8").lines == [x[:8] for x in LINES]
    assert make_link("link.toml", soft_bits=5).description.soft_bits == 5


def test_a_report_gives_the_whole_link_again(viterbium):
    viterbium("decode in.s8 --link link.toml --report report.json")
    assert make_link("report.json") == make_link("link.toml")
    assert viterbium("decode in.s8 --link report.json --engine model").lines == LINES


@pytest.mark.parametrize("kind", ["bitstream", "verilog"])
def test_the_first_releases_manifests_serve(kind):
    manifest = Path(__file__).parents[1] / "released" / f"{kind}-manifest-1.json"
    stored = json.loads(manifest.read_text())["description"]
    assert str(make_link(manifest).description.code) == stored["code"]


def test_sweeps_take_it_too(viterbium):
    Path("link.toml").write_text(TOML + "ebn0 = [3, 9]\nmax-frames = 10\nfer = true\nworkers = 1")
    assert len(viterbium("ber --link link.toml -o points.json").lines) == 4
    assert viterbium("plot points.json --link link.toml -o a.svg").status == 0
    assert "Frame error rate" in Path("a.svg").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('sinc-word = "47"', "did you mean sync-word?"),
        ("sync-word = 0x47", "in quotes"),
        ("code = 171,133", "not TOML"),
        ("", "holds no options"),
        ("report = true", "not true or false"),
        ("skip = true", "not true or false"),
        ("link = 1", "drop it"),
        ("[link]\nframe = 8", "has a table"),
        ("frame = 8\nFRAME = 9", "twice"),
        ("frame = 8.5", "--frame"),
        ("frame = [8]", "--frame"),
        ('differential = "no"', "--differential"),
        ('traceback = "deep"', "--traceback"),
        ('engine = "fpga"', "--engine"),
        ('{"format_version": 1}', "no manifest or report"),
        pytest.param("#" * (1 << 21), "too long", id="long"),
    ],
)
def test_a_bad_file_gets_one_line(viterbium, text, words):
    Path("link.toml").write_text(text)
    result = viterbium("decode in.s8 --link link.toml")
    assert result.status == 2 and words in result.err and result.err.count("\n") == 1


def test_an_unknown_name_is_refused(viterbium):
    assert "no link or file is called 'zzz'" in viterbium("decode in.s8 --link zzz").err


def test_every_subcommand_takes_it_and_every_option_is_a_key():
    keys = set()
    for name in commands.NAMES:
        parameters = cli.viterbium.get_command(None, name).params
        own = {key_of(each) for each in parameters if each.param_type_name == "option"}
        assert "link" in own, name
        keys |= own
    assert keys - {"link", "help_all", *link_options()} == OTHER_KEYS


def test_every_named_link_is_listed_and_valid(viterbium):
    rows = viterbium("list links").lines[1:]
    assert [row.split()[0] for row in rows] == list(named_links())
    assert all(make_link(name).payload_bits for name in named_links())


@pytest.mark.parametrize("option", ["--report", "--output-format bits -o"])
def test_the_file_is_never_overwritten(viterbium, option):
    assert viterbium(f"decode in.s8 --link link.toml {option} ./link.toml").status == 2
    assert Path("link.toml").read_text() == TOML


@pytest.mark.parametrize(
    "command",
    [
        "decode in.s8 --engine model",
        "encode in.bits -o again.s8",
        "trace in.s8 -o a.svg",
        "ber --engine model --max-frames 1 --workers 1",
    ],
)
def test_one_file_holds_the_keys_of_every_subcommand(viterbium, command):
    keys = 'board = "ulx3s"\nbaud = 115200\nport = "COM3"\noutput-format = "hex"\nebn0 = [2, 3]'
    Path("link.toml").write_text(TOML.replace('engine = "model"', keys))
    result = viterbium(f"{command} --link link.toml")
    assert result.status == 0, result.err


def test_a_sweep_takes_a_list_of_decoders_and_says_that_it_leaves_out_the_step(viterbium):
    Path("link.toml").write_text('code = "k3"\ndecoder = ["viterbi", "uncoded"]\nstep = 20')
    result = viterbium("ber --link link.toml --ebn0 3 --engine model --max-bits 1 --workers 1")
    assert {"k3 viterbi", "uncoded"} < set(result.lines) and "leaves it out" in result.err


def test_defaults_are_worked_out_again_when_an_option_is_overridden(viterbium):
    for traceback, options in ((None, ""), (25, "--traceback 25")):
        viterbium(f"decode in.s8 --code k3 {options} --engine model --report report.json")
        expected = make_link(code="k7", frame=40, traceback=traceback)
        assert make_link("report.json", code="k7", frame=40) == expected


@pytest.mark.parametrize(
    ("name", "stored", "changed"),
    [
        ("ccsds-turbo", {"rate": "1/2"}, {"rate": "1/6"}),
        ("ccsds", {"rs_depth": 1}, {"rs_depth": 5}),
        ("ccsds", {"rs_depth": 4}, {"rs_depth": 1}),
        ("ccsds", {"rs_depth": 4, "lanes": 8}, {"lanes": 1}),
        ("ccsds", {"rs_depth": 2, "frame": 2400, "looks": 1}, {"rs_depth": 3}),
        ("galileo-inav", {"decoder": "fano"}, {"soft_bits": 3}),
        ("usp", {"decoder": "fano"}, {"soft_bits": 3}),
    ],
)
def test_so_are_a_stages_defaults(name, stored, changed):
    link = make_link(name, **stored)
    manifest = {"format_version": 1, "description": {}, "link": link.to_dict()}
    Path("manifest.json").write_text(json.dumps(manifest))
    assert make_link("manifest.json") == link
    assert make_link("manifest.json", **changed) == make_link(name, **stored | changed)


def test_python_heeds_the_files_keys_for_reading_and_for_the_channel():
    Path("link.toml").write_text(TOML + 'skip = 100\nchannel = "rayleigh"')
    link = make_link("link.toml")
    assert [len(decode_file("in.s8", link, **more).frames) for more in ({}, {"skip": 0})] == [1, 2]
    assert run_sweep(link, 3, max_bits=1)[0].points[0].trial.channel.kind == "rayleigh"


def test_a_decoders_manifest_keeps_the_stages_that_the_host_runs(viterbium):
    viterbium("generate --code k3 --sync-word 47 --frame 32 --differential --core decoder -o core")
    assert make_link("core") == make_link(code="k3", sync_word="47", frame=32, differential=True)
